/* An IP address and a UDP port. */
#ifndef CONFIG_ADDRESS_H
#define CONFIG_ADDRESS_H

#include <stdbool.h>
#include <sys/socket.h>

#include "daemon/config/values.h"

typedef struct {
    struct sockaddr_storage address; /* its family is AF_UNSPEC until it is set */
    char text[80];                   /* as it was written */
} written_address;

/* Both fill in a written_address. Only a local one may be the wildcard address. */
value_parser value_local_address;
value_parser value_remote_address;

bool address_equal(const written_address *a, const written_address *b);

#endif
