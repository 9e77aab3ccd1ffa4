bin_PROGRAMS += jpwl
jpwl_SOURCES = \
	cli/arguments.c cli/arguments.h \
	cli/command.h \
	cli/console.c cli/console.h \
	cli/convert.c cli/convert.h \
	cli/delivery_json.c cli/delivery_json.h \
	cli/frame_input.c cli/frame_input.h \
	cli/frame_labels.c cli/frame_labels.h \
	cli/inspect.c \
	cli/inspect/as_json.c \
	cli/inspect/as_table.c \
	cli/inspect/inspection.c cli/inspect/inspection.h \
	cli/inspect/segments.c cli/inspect/segments.h \
	cli/interrupt.c cli/interrupt.h \
	cli/keygen.c \
	cli/main.c \
	cli/notices.c cli/notices.h \
	cli/outage.c cli/outage.h \
	cli/output_file.c cli/output_file.h \
	cli/protect.c \
	cli/recv.c \
	cli/repair.c \
	cli/send.c \
	cli/status.c
jpwl_LDADD = libsimulate.la libclient.la libconfig.la libtext.la libcore.la
EXTRA_DIST += docs/cli.md docs/video.md
