bin_PROGRAMS += jpwl
jpwl_SOURCES = \
	cli/arguments.c cli/arguments.h \
	cli/command.h \
	cli/console.c cli/console.h \
	cli/frame_input.c cli/frame_input.h \
	cli/interrupt.c cli/interrupt.h \
	cli/main.c \
	cli/notices.c cli/notices.h \
	cli/output_file.c cli/output_file.h \
	cli/recv.c \
	cli/send.c \
	cli/status.c
jpwl_LDADD = libclient.la libtext.la libcore.la
EXTRA_DIST += docs/cli.md
