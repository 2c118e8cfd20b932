/* Random numbers for the C baselines: xoshiro256++, and ziggurats for exponential and normal draws. */
#include <math.h>
#include <stdint.h>

static uint64_t state[4];
static double exponential_edge[257], normal_edge[257];

static inline uint64_t rotate(uint64_t x, int k) { return x << k | x >> (64 - k); }

static inline uint64_t next(void) {
    uint64_t result = rotate(state[0] + state[3], 23) + state[0], t = state[1] << 17;
    state[2] ^= state[0], state[3] ^= state[1], state[1] ^= state[2], state[0] ^= state[3];
    state[2] ^= t, state[3] = rotate(state[3], 45);
    return result;
}

static inline double uniform(void) { return (int64_t)(next() >> 11) * 0x1p-53; }

static inline double bell(double x) { return exp(-x * x / 2); }

static void seed_random(uint64_t seed) {
    for (int i = 0; i < 4; i++) {
        uint64_t z = seed += 0x9e3779b97f4a7c15;
        z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9, z = (z ^ z >> 27) * 0x94d049bb133111eb;
        state[i] = z ^ z >> 31;
    }
    double *e = exponential_edge, *n = normal_edge;
    e[1] = 7.69711747013104972, n[1] = 3.6541528853610088;
    double e_area = (e[1] + 1) * exp(-e[1]), n_area = n[1] * bell(n[1]) + sqrt(M_PI / 2) * erfc(n[1] / M_SQRT2);
    e[0] = e_area / exp(-e[1]), n[0] = n_area / bell(n[1]);
    for (int i = 1; i < 255; i++) {
        e[i + 1] = -log(e_area / e[i] + exp(-e[i]));
        n[i + 1] = sqrt(-2 * log(n_area / n[i] + bell(n[i])));
    }
}

static inline double exponential(void) {
    for (;;) {
        uint64_t word = next();
        const double *edge = exponential_edge + (word & 255);
        double x = (int64_t)(word >> 11) * 0x1p-53 * edge[0];
        if (x < edge[1]) return x;
        if (edge == exponential_edge) return edge[1] - log1p(-uniform());
        if (exp(-edge[0]) + uniform() * (exp(-edge[1]) - exp(-edge[0])) < exp(-x)) return x;
    }
}

static inline double normal(void) {
    for (;;) {
        uint64_t word = next();
        const double *edge = normal_edge + (word & 255);
        double x = ((int64_t)word >> 10) * 0x1p-53 * edge[0];
        if (fabs(x) < edge[1]) return x;
        if (edge == normal_edge) {
            double beyond;
            do beyond = exponential() / edge[1];
            while (2 * exponential() < beyond * beyond);
            return copysign(edge[1] + beyond, x);
        }
        if (bell(edge[0]) + uniform() * (bell(edge[1]) - bell(edge[0])) < bell(x)) return x;
    }
}
