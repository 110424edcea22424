/* Careful plain C for one model each, as a good researcher would write it for one paper.
 *
 * Each function runs once from a seed, returns its number of events, and leaves in `out` a
 * number whose mean must agree with ours. */
#include <math.h>
#include <stdint.h>

static uint64_t state;

static inline double uniform(void) { /* SplitMix64 */
    uint64_t z = state += 0x9e3779b97f4a7c15u;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9u;
    z = (z ^ z >> 27) * 0x94d049bb133111ebu;
    return ((int64_t)((z ^ z >> 31) >> 11) + 0.5) * 0x1p-53;
}

static double normal(void) { return sqrt(-2 * log(uniform())) * cos(2 * M_PI * uniform()); }

static inline int pick(const double *weights, int length, double x) {
    int at = 0;
    while (at < length - 1 && (x -= weights[at]) >= 0) at++;
    return at;
}

enum { MOST = 2048 };
/* matrix[j][i] is what one of j does to one of i. */
static double matrix[MOST][MOST], other[MOST][MOST];

static inline double harm(double focal, double rival) {
    return exp(focal * focal / 2 - (focal - rival) * (focal - rival) / 0.72) / 1000;
}

/* One trait, with a cached matrix of the living types and running death rates. */
double traits(uint64_t seed, double until, double mutation, double *out) {
    static double z[MOST], n[MOST], death[MOST];
    double time = 0, events = 0, size = 1000, deaths;
    int types = 1;
    state = seed, z[0] = 0, n[0] = size, matrix[0][0] = harm(0, 0);
    death[0] = (size - 1) * matrix[0][0], deaths = size * death[0];
    while (size > 0 && (time -= log(uniform()) / (size + deaths)) < until) {
        double x = uniform() * (size + deaths), step = x < size ? 1 : -1;
        int i = 0;
        if (step > 0) {
            i = pick(n, types, x);
            if (uniform() < mutation) {
                z[types] = z[i] + 0.02 * normal(), i = types++, n[i] = 0;
                death[i] = -(matrix[i][i] = harm(z[i], z[i]));
                for (int j = 0; j < i; j++) {
                    matrix[i][j] = harm(z[j], z[i]);
                    death[i] += n[j] * (matrix[j][i] = harm(z[i], z[j]));
                }
            }
        } else {
            for (x -= size; i < types - 1 && (x -= n[i] * death[i]) >= 0;) i++;
        }
        n[i] += step, size += step, deaths = 0, events++;
#pragma omp simd reduction(+ : deaths)
        for (int j = 0; j < types; j++) deaths += n[j] * (death[j] += step * matrix[i][j]);
        if (n[i] == 0 && i < --types) {
            z[i] = z[types], n[i] = n[types], death[i] = death[types];
            for (int j = 0; j <= types; j++) matrix[i][j] = matrix[types][j];
            for (int j = 0; j < types; j++) matrix[j][i] = matrix[j][types];
        }
    }
    *out = size;
    return events;
}

/* Clones that compete alike, as an array of individuals. With a step, births are heritable. */
double alleles(uint64_t seed, double until, double step, double *out) {
    static int who[40000], count[1 << 22];
    static double rate[1 << 22];
    int size = 12000, types = 1;
    double time = 0, events = 0, births = size, most = 1;
    state = seed, count[0] = size, rate[0] = 1;
    for (int at = 0; at < size; at++) who[at] = 0;
    for (;; events++) {
        double total = births + size * (size - 1.0) / 12000;
        if ((time -= log(uniform()) / total) > until) break;
        int at = uniform() * size, type = who[at];
        if (uniform() * total < births) {
            while (step && uniform() * most > rate[type]) type = who[(int)(uniform() * size)];
            if (uniform() < 0.01) {
                rate[types] = step ? fmin(fmax(rate[type] + step * normal(), 0.5), 1.5) : 1;
                most = fmax(most, rate[types]), count[type = types++] = 0;
            }
            count[who[size++] = type]++, births += rate[type];
        } else {
            count[type]--, births -= rate[type], who[at] = who[--size];
        }
    }
    *out = size;
    return events;
}

/* Three strategies in groups. weights[g][i] is for a of the first, b of the second, a outermost. */
double groups(uint64_t seed, double until, double players, const double *weights, double *out) {
    double n[3] = {300, 300, 300}, rates[6], ways[3][101], time = 0, events = 0;
    int others = players - 1;
    for (state = seed;; events++) {
        double sums[3] = {0}, total = 0;
        const double *row = weights;
        for (int i = 0; i < 3; i++) {
            ways[i][0] = 1;
            for (int k = 0; k < others; k++) ways[i][k + 1] = ways[i][k] * (n[i] - k) * 1e-3;
        }
        for (int a = 0; a <= others; a++)
            for (int b = 0, c = others - a; c >= 0; b++, c--, row += 3) {
                double all = ways[0][a] * ways[1][b] * ways[2][c];
                sums[0] += row[0] * all * (n[0] - a);
                sums[1] += row[1] * all * (n[1] - b);
                sums[2] += row[2] * all * (n[2] - c);
            }
        for (int i = 0; i < 3; i++) total += (rates[i] = n[i]) + (rates[3 + i] = sums[i]);
        if (total == 0 || (time -= log(uniform()) / total) > until) break;
        int k = pick(rates, 6, uniform() * total);
        n[k % 3] += k < 3 ? 1 : -1;
    }
    *out = n[0];
    return events;
}

/* The Moran rule among three, which skips the attempts that change nothing. */
double moran(uint64_t seed, double until, const double *fitness, double *out) {
    static const int gain[6] = {0, 0, 1, 1, 2, 2}, loss[6] = {1, 2, 0, 2, 0, 1};
    double n[3] = {200, 150, 150}, parents[3], rates[6], time = 0, events = 0;
    for (state = seed;; events++) {
        double norm = 0, total = 0;
        for (int i = 0; i < 3; i++) {
            const double *row = fitness + 3 * i;
            norm += parents[i] = n[i] * (row[0] * n[0] + row[1] * n[1] + row[2] * n[2]);
        }
        for (int k = 0; k < 6; k++) total += rates[k] = parents[gain[k]] * n[loss[k]];
        if (total == 0 || (time -= log(uniform()) * norm * 500 / total) > until) break;
        int k = pick(rates, 6, uniform() * total);
        n[gain[k]]++, n[loss[k]]--;
    }
    *out = n[0];
    return events;
}

/* Wienand, Frey & Mobilia (2017), to fixation. */
double switching(uint64_t seed, double *out) {
    double n[2] = {125, 125}, capacity = 450, time = 0, events = 0;
    for (state = seed; n[0] > 0 && n[1] > 0;) {
        double size = n[0] + n[1], unit = size / (0.98 * n[0] + n[1]), crowding = size / capacity;
        double rates[5] = {0.98 * n[0] * unit, n[1] * unit, n[0] * crowding, n[1] * crowding, 0.1};
        double total = size + size * crowding + 0.1;
        time -= log(uniform()) / total;
        int k = pick(rates, 5, uniform() * total);
        if (k == 4) capacity = 500 - capacity;
        else n[k & 1] += k < 2 ? 1 : -1, events++;
    }
    *out = time;
    return events;
}

/* Predators and prey with a trait each: a cached matrix, and a running risk for each prey type. */
double chase(uint64_t seed, double until, double *out) {
    static double prey[MOST], hunter[MOST], n[MOST], m[MOST], risk[MOST], row[MOST];
    double time = 0, events = 0, hares = 1000, foxes = 330, attacks;
    int kinds = 1, hunters = 1;
    state = seed, prey[0] = hunter[0] = 0, n[0] = hares, m[0] = foxes, other[0][0] = 2e-3;
    risk[0] = foxes * other[0][0];
    while (hares > 0) {
        attacks = 0;
#pragma omp simd reduction(+ : attacks)
        for (int i = 0; i < kinds; i++) attacks += n[i] * risk[i];
        double rates[4] = {hares, hares * (hares - 1) / 3000, 0.5 * foxes, foxes ? attacks : 0};
        double total = rates[0] + rates[1] + rates[2] + rates[3], x;
        if ((time -= log(uniform()) / total) > until) break;
        int k = pick(rates, 4, uniform() * total), i = 0, j = -1, step = -1;
        events++;
        if (k < 2) i = pick(n, kinds, uniform() * hares);
        if (k == 0 && uniform() < 0.01) {
            prey[kinds] = prey[i] + 0.02 * normal(), i = kinds++, n[i] = risk[i] = 0;
            for (int h = 0; h < hunters; h++)
                risk[i] += m[h] * (other[h][i] = 2e-3 * exp(-2 * pow(hunter[h] - prey[i], 2)));
        } else if (k == 2) {
            j = pick(m, hunters, uniform() * foxes);
        } else if (k == 3) {
            for (x = uniform() * attacks; i < kinds - 1 && (x -= n[i] * risk[i]) >= 0;) i++;
            if (uniform() < 0.25) {
                for (int h = 0; h < hunters; h++) row[h] = m[h] * other[h][i];
                j = pick(row, hunters, uniform() * risk[i]), step = 1;
                if (uniform() < 0.01) {
                    hunter[hunters] = hunter[j] + 0.02 * normal(), j = hunters++, m[j] = 0;
                    for (int p = 0; p < kinds; p++)
                        other[j][p] = 2e-3 * exp(-2 * pow(hunter[j] - prey[p], 2));
                }
            }
        }
        if (j >= 0) {
            m[j] += step, foxes += step;
            for (int p = 0; p < kinds; p++) risk[p] += step * other[j][p];
            if (m[j] == 0 && j < --hunters) {
                hunter[j] = hunter[hunters], m[j] = m[hunters];
                for (int p = 0; p < kinds; p++) other[j][p] = other[hunters][p];
            }
        }
        if (k != 2 && (hares += k ? -1 : 1, n[i] += k ? -1 : 1) == 0 && i < --kinds) {
            prey[i] = prey[kinds], n[i] = n[kinds], risk[i] = risk[kinds];
            for (int h = 0; h < hunters; h++) other[h][i] = other[h][kinds];
        }
    }
    *out = foxes;
    return events;
}

/* Random mating, with an array of individuals and thinning of the deaths by trait. */
double mating(uint64_t seed, double until, double *out) {
    static double z[8000];
    int size = 1000;
    double time = 0, events = 0, most = 0;
    for (int at = 0; at < size; at++) z[at] = 0;
    for (state = seed; size > 1;) {
        double crowding = size / 1000.0, each = (size - 1.0) / size + crowding + most;
        if ((time -= log(uniform()) / (size * each)) > until) break;
        int at = uniform() * size;
        double x = uniform() * each - (size - 1.0) / size;
        if (x < 0) {
            int mate = uniform() * (size - 1);
            z[size] = (z[at] + z[mate + (mate >= at)]) / 2 + 0.1 * normal();
            most = fmax(most, z[size] * z[size]), size++, events++;
        } else if (x < crowding + z[at] * z[at]) {
            z[at] = z[--size], events++;
        }
    }
    *out = size;
    return events;
}
