jpwlinclude_HEADERS += lib/include/jpwl/client.h lib/include/jpwl/daemon.h lib/include/jpwl/messages.h \
	lib/include/jpwl/streams.h
pkgconfig_DATA += lib/client/jpwl-client.pc

# For the programs, which bring libbase.la themselves.
noinst_LTLIBRARIES += libclient.la
libclient_la_SOURCES = \
	lib/client/inbox.c lib/client/inbox.h \
	lib/client/messages.c lib/client/messages.h \
	lib/client/private_daemon.c lib/client/private_daemon.h \
	lib/client/protocol.c lib/client/protocol.h \
	lib/client/publisher.c \
	lib/client/session.c lib/client/session.h \
	lib/client/shared_buffer.c lib/client/shared_buffer.h \
	lib/client/streams.c lib/client/streams.h \
	lib/client/subscriber.c
libclient_la_CPPFLAGS = $(AM_CPPFLAGS) -DSBIN_DIRECTORY='"$(sbindir)"'

lib_LTLIBRARIES += libjpwl-client.la
libjpwl_client_la_SOURCES =
libjpwl_client_la_LIBADD = libclient.la libbase.la
libjpwl_client_la_LDFLAGS = -version-info 1:0:1 -no-undefined -export-symbols-regex '^jpwl_'
