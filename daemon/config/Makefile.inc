# It needs libtext.la and libbase.la, but not libuv, so that jpwl can use it too.
noinst_LTLIBRARIES += libconfig.la
libconfig_la_SOURCES = \
	daemon/config/config.c daemon/config/config.h \
	daemon/config/document.c daemon/config/document.h \
	daemon/config/address.c daemon/config/address.h \
	daemon/config/channel_keys.c daemon/config/channel_keys.h \
	daemon/config/key_file.c daemon/config/key_file.h \
	daemon/config/loader.c daemon/config/loader.h \
	daemon/config/profile_keys.c daemon/config/profile_keys.h \
	daemon/config/syntax.c daemon/config/syntax.h \
	daemon/config/values.c daemon/config/values.h
libconfig_la_CPPFLAGS = $(AM_CPPFLAGS) $(SODIUM_CFLAGS) $(YAML_CFLAGS)
libconfig_la_LIBADD = $(SODIUM_LIBS) $(YAML_LIBS) -lm
