/* Writes JSON on one line. Start with a zeroed writer; the result, and any failure, is in `text`.
 *
 * `key` names a member of an object. It is NULL for an element of an array and at the top. */
#ifndef TEXT_JSON_H
#define TEXT_JSON_H

#include "base/buffer.h"

typedef struct {
    buffer text;
    bool needs_comma;
} json_writer;

void json_begin_object(json_writer *json, const char *key);
void json_end_object(json_writer *json);
void json_begin_array(json_writer *json, const char *key);
void json_end_array(json_writer *json);

/* NULL is written as null, and each byte that is not UTF-8 as U+FFFD. */
void json_string(json_writer *json, const char *key, const char *value);

/* The same for text that may hold a zero byte. */
void json_text(json_writer *json, const char *key, span value);

/* A string of two hexadecimal digits for each byte. */
void json_hex(json_writer *json, const char *key, span value);
void json_uint(json_writer *json, const char *key, uint64_t value);

/* Six significant digits. What is not finite is written as null. */
void json_real(json_writer *json, const char *key, double value);
void json_bool(json_writer *json, const char *key, bool value);

#endif
