/* The two tag trees of a band's code-blocks (T.800 B.10.2): of the layer in which each first has
 * data, and of its zero bit-planes. This holds the nodes above the code-blocks, which keep their
 * own values. */
#ifndef J2K_TAG_TREE_H
#define J2K_TAG_TREE_H

#include "j2k/bit_reader.h"

#define MAX_TREE_LEVELS 16 /* a precinct is at most 2^15 code-blocks wide */
#define MAX_ZERO_PLANES 255

/* A node of both trees. */
typedef struct {
    uint16_t first_layer; /* a lower bound until it is known */
    uint8_t zero_planes;
    uint8_t known; /* 0, or one of the two below */
} tree_node;

enum {
    KNOWN_LAYER = 1,
    KNOWN_BOTH = 2
};

typedef struct {
    uint32_t across, down; /* code-blocks */
    tree_node *nodes;      /* level by level, from the code-blocks' parents up */
} tag_tree;

/* For each level, the row of nodes above two rows of code-blocks. */
typedef struct {
    tree_node *row[MAX_TREE_LEVELS];
    unsigned levels;
} tree_path;

static inline uint32_t tag_tree_halve(uint32_t size)
{
    return (size + 1) / 2;
}

static inline size_t tag_tree_count_nodes(uint32_t across, uint32_t down)
{
    size_t count = 0;
    do {
        across = tag_tree_halve(across);
        down = tag_tree_halve(down);
        count += (size_t)across * down;
    } while (across > 1 || down > 1);
    return count;
}

/* `nodes` are zeros. A code-block that is alone is its own root, so its parent says nothing. */
static inline void tag_tree_place(tag_tree *self, tree_node *nodes)
{
    self->nodes = nodes;
    if (self->across == 1 && self->down == 1) {
        nodes->known = KNOWN_BOTH;
    }
}

static inline void tag_tree_find_path(tag_tree tree, uint32_t y, tree_path *path)
{
    unsigned levels = 0;
    do {
        tree.across = tag_tree_halve(tree.across);
        tree.down = tag_tree_halve(tree.down);
        y /= 2;
        path->row[levels++] = tree.nodes + (size_t)y * tree.across;
        tree.nodes += (size_t)tree.across * tree.down;
    } while (tree.across > 1 || tree.down > 1);
    path->levels = levels;
}

static inline tree_node *tag_tree_node(const tree_path *path, unsigned level, uint32_t x)
{
    return &path->row[level][x >> (level + 1)];
}

/* Reads what `layer` tells of the ancestors of code-block `x`. Returns the bound that they set on
 * its first layer. */
static ALWAYS_INLINE unsigned tag_tree_read_layer(bit_reader *in, const tree_path *path, uint32_t x,
                                                  unsigned layer)
{
    tree_node *parent = tag_tree_node(path, 0, x);
    if (parent->known || parent->first_layer > layer) {
        return parent->first_layer;
    }
    unsigned bound = 0;
    for (unsigned level = path->levels; level-- > 0 && bound <= layer;) {
        tree_node *node = tag_tree_node(path, level, x);
        bound = MAX(bound, node->first_layer);
        if (!node->known && bound <= layer) {
            bound += bits_read_zeros(in, layer + 1 - bound);
            node->first_layer = (uint16_t)bound;
            node->known = bound <= layer ? KNOWN_LAYER : 0;
        }
    }
    parent->first_layer = (uint16_t)MAX(bound, parent->first_layer);
    return bound;
}

/* The same for its zero bit-planes, once it is included. */
static ALWAYS_INLINE unsigned tag_tree_read_planes(bit_reader *in, const tree_path *path,
                                                   uint32_t x)
{
    const tree_node *parent = tag_tree_node(path, 0, x);
    if (parent->known == KNOWN_BOTH) {
        return parent->zero_planes;
    }
    unsigned value = 0;
    for (unsigned level = path->levels; level-- > 0;) {
        tree_node *node = tag_tree_node(path, level, x);
        if (node->known != KNOWN_BOTH) {
            node->zero_planes = (uint8_t)(value + bits_count_zeros(in, MAX_ZERO_PLANES - value));
            node->known = KNOWN_BOTH;
        }
        value = node->zero_planes;
    }
    return value;
}

#endif
