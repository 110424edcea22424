/* Gillespie's direct method as one would write it for a single paper: the sizes are fixed when it
 * is compiled, every rate is worked out at every event, and logarithms come from libm.
 *
 * -DTYPES=n with -DPLAYERS=d is competition (two types if d > 2); with -DCHANNELS=m it is mass
 * action of up to two reactants. */
#include <math.h>
#include <stdint.h>

static uint64_t state;

static double uniform(void) { /* SplitMix64 */
    uint64_t z = state += 0x9e3779b97f4a7c15u;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9u;
    z = (z ^ z >> 27) * 0x94d049bb133111ebu;
    return (((z ^ z >> 31) >> 11) + 0.5) * 0x1p-53;
}

#ifdef CHANNELS
enum { EVENTS = CHANNELS, ROW = 3 + TYPES };

/* A row holds the rate constant, two reactants (-1 for none) and the change of each count. */
static void find_rates(const double *table, const double *n, double *rates) {
    for (int k = 0; k < CHANNELS; k++) {
        const double *row = table + k * ROW;
        int a = (int)row[1], b = (int)row[2];
        rates[k] = row[0] * (a < 0 ? 1 : n[a]) * (b < 0 ? 1 : n[b] - (a == b));
    }
}

static void fire(const double *table, int k, double *n) {
    for (int i = 0; i < TYPES; i++) n[i] += table[k * ROW + 3 + i];
}
#else
enum { EVENTS = 2 * TYPES };

/* The table holds the birth rate, the death rate, and then each type's competition constants. */
static void find_rates(const double *table, const double *n, double *rates) {
    for (int i = 0; i < TYPES; i++) {
        double death = table[1];
#if PLAYERS == 2
        for (int j = 0; j < TYPES; j++) death += table[2 + i * TYPES + j] * (n[j] - (i == j));
#else
        double ways[2][PLAYERS] = {{1}, {1}};
        for (int j = 0; j < 2; j++)
            for (int k = 1; k < PLAYERS; k++) ways[j][k] = ways[j][k - 1] * (n[j] - (i == j) - k + 1);
        for (int k = 0; k < PLAYERS; k++)
            death += table[2 + i * PLAYERS + k] * ways[0][PLAYERS - 1 - k] * ways[1][k];
#endif
        rates[2 * i] = table[0] * n[i];
        rates[2 * i + 1] = death * n[i];
    }
}

static void fire(const double *table, int k, double *n) { n[k / 2] += k % 2 ? -1 : 1; }
#endif

void run(const double *table, double *n, double until, uint64_t seed) {
    double rates[EVENTS], time = 0;
    state = seed;
    for (;;) {
        double total = 0;
        find_rates(table, n, rates);
        for (int k = 0; k < EVENTS; k++) total += rates[k];
        time -= log(uniform()) / total;
        if (total <= 0 || time > until) return;
        double x = uniform() * total;
        int k = 0;
        while (k < EVENTS - 1 && (x -= rates[k]) >= 0) k++;
        fire(table, k, n);
    }
}
