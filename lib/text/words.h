/* Reading what people type: numbers, and words that may be misspelt. */
#ifndef TEXT_WORDS_H
#define TEXT_WORDS_H

#include <stddef.h>

/* Reads a decimal number such as 30, -0.5 or 1e-4, and returns what follows it, or NULL if `text`
 * does not start with one. Unlike strtod(), it takes no hexadecimal, "inf" or "nan". */
const char *words_number(const char *text, double *value);

/* Finds the candidate that is closest to a word. Set `typed`, zero the rest, and offer each. */
typedef struct {
    const char *typed;
    const char *nearest; /* NULL while none is close enough to be what was meant */
    size_t distance;
} spelling;

void spelling_offer(spelling *search, const char *candidate);

#endif
