# The transports and the rest of the daemon both use it.
noinst_LTLIBRARIES += libtimer.la
libtimer_la_SOURCES = daemon/runtime/timer.c daemon/runtime/timer.h
libtimer_la_CPPFLAGS = $(AM_CPPFLAGS) $(UV_CFLAGS)

# All of jpwld but main(), so that tests can link the parts that they need.
noinst_LTLIBRARIES += libdaemon.la
libdaemon_la_SOURCES = \
	daemon/channel/calling.c daemon/channel/calling.h \
	daemon/channel/channel.c daemon/channel/channel.h \
	daemon/channel/encode_job.c daemon/channel/encode_job.h \
	daemon/channel/fan_out.c daemon/channel/fan_out.h \
	daemon/channel/listening.c daemon/channel/listening.h \
	daemon/channel/measure.c daemon/channel/measure.h \
	daemon/channel/metrics.c daemon/channel/metrics.h \
	daemon/channel/sending.c daemon/channel/sending.h \
	daemon/channel/sending_figures.c daemon/channel/sending_figures.h \
	daemon/channel/serving.c daemon/channel/serving.h \
	daemon/channel/source.c daemon/channel/source.h \
	daemon/channel_table.c daemon/channel_table.h \
	daemon/runtime/buffer_ref.c daemon/runtime/buffer_ref.h \
	daemon/runtime/cgroup.c daemon/runtime/cgroup.h \
	daemon/runtime/log.c daemon/runtime/log.h \
	daemon/runtime/process.c daemon/runtime/process.h \
	daemon/runtime/systemd.c daemon/runtime/systemd.h \
	daemon/server/client.c daemon/server/client.h \
	daemon/server/connection.c daemon/server/connection.h \
	daemon/server/publisher.c daemon/server/publisher.h \
	daemon/server/server.c daemon/server/server.h \
	daemon/server/snapshot.h \
	daemon/server/status.c daemon/server/status.h \
	daemon/server/status_prometheus.c daemon/server/status_text.c \
	daemon/server/subscriber.c daemon/server/subscriber.h \
	daemon/service.c daemon/service.h
libdaemon_la_CPPFLAGS = $(AM_CPPFLAGS) $(CAP_CFLAGS) $(SYSTEMD_CFLAGS) $(UV_CFLAGS)
libdaemon_la_LIBADD = libtimer.la $(CAP_LIBS) $(SYSTEMD_LIBS) $(UV_LIBS)

sbin_PROGRAMS += jpwld
jpwld_SOURCES = daemon/main.c
jpwld_CPPFLAGS = $(AM_CPPFLAGS) -DCONFIG_DIRECTORY='"$(configdir)"'
jpwld_LDADD = libdaemon.la libtransport.la libconfig.la libclient.la libtext.la libcore.la
