jpwlinclude_HEADERS += \
	lib/include/jpwl/error.h \
	lib/include/jpwl/frame.h

noinst_LTLIBRARIES += libbase.la
libbase_la_SOURCES = \
	lib/base/buffer.c lib/base/buffer.h \
	lib/base/error.c lib/base/error.h \
	lib/base/reader.h \
	lib/base/span.h \
	lib/base/time.h \
	lib/base/util.h
