/* Vilar's oscillator by the direct method, with no branch that depends on the reaction. */
#include "random.h"

enum { Da, Dr, Dpa, Dpr, Ma, Mr, A, R, C, SPECIES, REACTIONS = 16 };

static const double change[REACTIONS][SPECIES] = {
    {[Ma] = 1}, {[Mr] = 1}, {[Ma] = 1}, {[Mr] = 1}, {[A] = 1}, {[R] = 1},
    {[Da] = -1, [A] = -1, [Dpa] = 1}, {[Dr] = -1, [A] = -1, [Dpr] = 1},
    {[Da] = 1, [A] = 1, [Dpa] = -1}, {[Dr] = 1, [A] = 1, [Dpr] = -1},
    {[A] = -1, [R] = -1, [C] = 1}, {[C] = -1, [R] = 1}, {[Ma] = -1}, {[Mr] = -1}, {[A] = -1}, {[R] = -1},
};

long run(uint64_t seed, double until, double *mean_repressor) {
    double x[SPECIES] = {[Da] = 1, [Dr] = 1}, now = 0, area = 0;
    seed_random(seed);
    for (long firings = 0;; firings++) {
        double sum[REACTIONS] = {
            50 * x[Da], 0.01 * x[Dr], 500 * x[Dpa], 50 * x[Dpr], 50 * x[Ma], 5 * x[Mr], x[Da] * x[A], x[Dr] * x[A],
            50 * x[Dpa], 100 * x[Dpr], 2 * x[A] * x[R], x[C], 10 * x[Ma], 0.5 * x[Mr], x[A], 0.2 * x[R],
        };
        for (int i = 1; i < REACTIONS; i++) sum[i] += sum[i - 1];
        double wait = exponential() / sum[REACTIONS - 1], target = uniform() * sum[REACTIONS - 1];
        if (now + wait > until) {
            *mean_repressor = (area + x[R] * (until - now)) / until;
            return firings;
        }
        now += wait, area += x[R] * wait;
        int e = 0;
        for (int i = 0; i < REACTIONS - 1; i++) e += sum[i] <= target;
        for (int i = 0; i < SPECIES; i++) x[i] += change[e][i];
    }
}
