# It needs libtext.la and libbase.la, but not libuv, so that jpwl can use it too.
noinst_LTLIBRARIES += libconfig.la
libconfig_la_SOURCES = \
	daemon/config/config.c daemon/config/config.h \
	daemon/config/document.c daemon/config/document.h \
	daemon/config/address.c daemon/config/address.h \
	daemon/config/profile_keys.c daemon/config/profile_keys.h \
	daemon/config/syntax.c daemon/config/syntax.h \
	daemon/config/values.c daemon/config/values.h
libconfig_la_CPPFLAGS = $(AM_CPPFLAGS) $(YAML_CFLAGS)
libconfig_la_LIBADD = $(YAML_LIBS) -lm
