noinst_LTLIBRARIES += libtransport.la
libtransport_la_CPPFLAGS = $(AM_CPPFLAGS) $(CAP_CFLAGS) $(MNL_CFLAGS) $(UV_CFLAGS)
libtransport_la_LIBADD = libtimer.la $(CAP_LIBS) $(MNL_LIBS) $(UV_LIBS)
libtransport_la_SOURCES = \
	daemon/transport/attachment.c daemon/transport/attachment.h \
	daemon/transport/capabilities.c daemon/transport/capabilities.h \
	daemon/transport/endpoint.c daemon/transport/endpoint.h \
	daemon/transport/former_address.c daemon/transport/former_address.h \
	daemon/transport/health.c daemon/transport/health.h \
	daemon/transport/health_log.c daemon/transport/health_log.h \
	daemon/transport/multipath.c daemon/transport/multipath.h \
	daemon/transport/netlink.c daemon/transport/netlink.h \
	daemon/transport/network_watch.c daemon/transport/network_watch.h \
	daemon/transport/next_hop.c daemon/transport/next_hop.h \
	daemon/transport/open.c daemon/transport/open.h \
	daemon/transport/path.c daemon/transport/path.h daemon/transport/path_options.h \
	daemon/transport/peer.c daemon/transport/peer.h \
	daemon/transport/port_helper.c daemon/transport/port_helper.h \
	daemon/transport/reachability.c daemon/transport/reachability.h \
	daemon/transport/resolver.c daemon/transport/resolver.h \
	daemon/transport/transport.c daemon/transport/transport.h \
	daemon/transport/udp.c daemon/transport/udp.h \
	daemon/transport/udp_batch.c daemon/transport/udp_batch.h \
	daemon/transport/udp_socket.c daemon/transport/udp_socket.h

if HAVE_XDP
libtransport_la_CPPFLAGS += $(XDP_CFLAGS)
libtransport_la_LIBADD += $(XDP_LIBS)
libtransport_la_SOURCES += \
	daemon/transport/xdp/device.c daemon/transport/xdp/device.h \
	daemon/transport/xdp/packet.c daemon/transport/xdp/packet.h \
	daemon/transport/xdp/poller.c daemon/transport/xdp/poller.h \
	daemon/transport/xdp/program.c daemon/transport/xdp/program.h \
	daemon/transport/xdp/queue.c daemon/transport/xdp/queue.h \
	daemon/transport/xdp/redirect.h \
	daemon/transport/xdp/xdp.c daemon/transport/xdp/xdp.h
nodist_libtransport_la_SOURCES = redirect_object.c
endif

EXTRA_DIST += daemon/transport/xdp/redirect.bpf.c
CLEANFILES += redirect.bpf.o redirect_object.c

# libbpf reads the types of the maps from the debugging information.
redirect.bpf.o: daemon/transport/xdp/redirect.bpf.c daemon/transport/xdp/redirect.h
	$(AM_V_GEN)$(BPF_CC) $(BPF_CFLAGS) $(XDP_CFLAGS) -O2 -g -fdebug-compilation-dir=. \
		-Wall -Wextra -Wconversion $(WERROR_CFLAGS) \
		-c $(srcdir)/daemon/transport/xdp/redirect.bpf.c -o $@

redirect_object.c: redirect.bpf.o
	$(AM_V_GEN){ echo '_Alignas(8) const unsigned char redirect_object[] = {'; \
		od -An -v -tu1 redirect.bpf.o | sed 's/[0-9][0-9]*/&,/g'; \
		echo '};'; \
		echo 'const unsigned redirect_object_size = sizeof(redirect_object);'; } >$@
