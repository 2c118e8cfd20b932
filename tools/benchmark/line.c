/* Five stations in a line, event by event, with the time average of each queue. */
#include "random.h"

enum { STATIONS = 5 };

static inline double arrival(void) { return 0.5 * (exponential() + exponential()); }
static inline double service(void) { return exp(-0.35 + 0.5 * normal()); }

long run(uint64_t seed, double until, double *mean_stay) {
    /* Clock 0 is the next arrival, and clock i the end of service at station i. */
    double due[STATIONS + 1], area[STATIONS + 1] = {0}, since[STATIONS + 1] = {0};
    long queue[STATIONS + 1] = {0}, firings = 0, left = 0;
    seed_random(seed);
    due[0] = arrival();
    for (int i = 1; i <= STATIONS; i++) due[i] = INFINITY;
    for (;; firings++) {
        int e = 0;
        double now = due[0];
        for (int i = 1; i <= STATIONS; i++) {
            e = due[i] < now ? i : e;
            now = due[i] < now ? due[i] : now;
        }
        if (now > until) break;
        if (e == 0) {
            due[0] = now + arrival();
        } else {
            area[e] += queue[e] * (now - since[e]), since[e] = now;
            due[e] = --queue[e] ? now + service() : INFINITY;
        }
        if (e++ == STATIONS) {
            left++;
        } else {
            area[e] += queue[e] * (now - since[e]), since[e] = now;
            if (queue[e]++ == 0) due[e] = now + service();
        }
    }
    *mean_stay = 0;
    for (int i = 1; i <= STATIONS; i++) *mean_stay += (area[i] + queue[i] * (until - since[i])) / left;
    return firings;
}
