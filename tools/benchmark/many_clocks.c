/* An infinite-server queue with gamma stays, on a heap of (time, id) with four children to a node. */
#include <stdlib.h>

#include "random.h"

typedef struct { double time; long id; } Clock;

long run(uint64_t seed, double until, double *mean_inside) {
    Clock *heap = malloc(2 * CLOCKS * sizeof(Clock));
    long size = 0, firings = 0;
    seed_random(seed);
    double now = 0, area = 0, arrival = exponential() * 4 / CLOCKS;
    for (;; firings++) {
        int leaves = size && heap[0].time < arrival;
        double next = leaves ? heap[0].time : arrival;
        if (next > until) break;
        area += size * (next - now), now = next;
        long hole = 0;
        Clock moved;
        if (leaves) {
            moved = heap[--size];
            for (long first; (first = 4 * hole + 1) < size;) {
                long least = first;
                for (long k = first + 1; k < first + 4 && k < size; k++)
                    least = heap[k].time < heap[least].time ? k : least;
                if (heap[least].time >= moved.time) break;
                heap[hole] = heap[least], hole = least;
            }
        } else {
            arrival = now + exponential() * 4 / CLOCKS;
            moved = (Clock){now + 2 * (exponential() + exponential()), firings};
            for (hole = size++; hole && heap[(hole - 1) / 4].time > moved.time; hole = (hole - 1) / 4)
                heap[hole] = heap[(hole - 1) / 4];
        }
        heap[hole] = moved;
    }
    *mean_inside = (area + size * (until - now)) / until;
    free(heap);
    return firings;
}
