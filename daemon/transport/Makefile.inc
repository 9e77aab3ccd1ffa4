noinst_LTLIBRARIES += libtransport.la
libtransport_la_CPPFLAGS = $(AM_CPPFLAGS) $(UV_CFLAGS)
libtransport_la_LIBADD = $(UV_LIBS)
libtransport_la_SOURCES = \
	daemon/transport/backend.h \
	daemon/transport/endpoint.c daemon/transport/endpoint.h \
	daemon/transport/transport.c daemon/transport/transport.h \
	daemon/transport/udp.c daemon/transport/udp.h \
	daemon/transport/udp_batch.c daemon/transport/udp_batch.h \
	daemon/transport/udp_socket.c daemon/transport/udp_socket.h
