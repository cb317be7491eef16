/* SFC64 and a 256-layer ziggurat. model.h gives the tables EDGES and HEIGHTS. */
#include <math.h>
#include <stdint.h>

typedef struct { uint64_t a, b, c, count; } Stream;

static inline Stream stream(const uint64_t words[4]) {
    return (Stream){words[0], words[1], words[2], words[3]};
}

static inline uint64_t bits(Stream *s) {
    uint64_t result = s->a + s->b + s->count++;
    s->a = s->b ^ (s->b >> 11);
    s->b = s->c + (s->c << 3);
    s->c = ((s->c << 24) | (s->c >> 40)) + result;
    return result;
}

static inline double uniform(Stream *s) { return (int64_t)(bits(s) >> 11) * 0x1p-53; }

static inline double normal(Stream *s) {
    for (;;) {
        uint64_t word = bits(s);
        int layer = word & 255;
        double x = ((int64_t)(word >> 11) * 0x1p-52 - 1) * EDGES[layer];
        if (fabs(x) < EDGES[layer + 1]) return x;
        while (layer == 0) {
            double beyond = -log1p(-uniform(s)) / EDGES[1];
            if (-2 * log1p(-uniform(s)) > beyond * beyond) return copysign(EDGES[1] + beyond, x);
        }
        double low = HEIGHTS[layer], high = HEIGHTS[layer + 1];
        if (low + uniform(s) * (high - low) < exp(-0.5 * x * x)) return x;
    }
}
