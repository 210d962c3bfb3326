/* Newton's method at one node, for batches of replicates or of a search's nodes.
 *
 * `free_ascent` is the twin of `newton_ascent` in dirichlet_multinomial.py, `regression_ascent` of
 * `newton_ascent` in node_regression.py, and `dirichlet_scores` of `node_scores` by the default
 * optimizer. They take the same steps, which those files explain.
 *
 * Its shape. NumPy takes one step for a whole batch at a time, so it makes a hundred passes over
 * memory for each, and waits for its slowest fit. Here each fit runs to its end within the cache.
 * Nearly all the time then goes to `remainders`, in loops without branches or library calls, which
 * the compiler turns into vector instructions. That is why log and exp are written out. The fits
 * are compiled once for each width of vector, and the loader picks the widest that runs.
 */
#include "kernel.h"

enum { LANES = 8, FREE_STEPS = 100, REGRESSION_STEPS = 200, HALVINGS = 30, WINDOW = 9 };
static const double LOG_2 = 0.6931471805599453, HALF_LOG_2PI = 0.9189385332046727;
static const double BERNOULLI[] = {1. / 6,  -1. / 30,     1. / 42, -1. / 30,
                                   5. / 66, -691. / 2730, 7. / 6,  -3617. / 510};

/* ---- Elementary and special functions ---- */

INLINE double smaller(double x, double y) { return x < y ? x : y; }
INLINE double clip(double x, double low, double high) {
    return x < low ? low : x > high ? high : x;
}
INLINE Size padded(Size n) { return (n + LANES - 1) / LANES * LANES; }
INLINE uint64_t bits_of(double x) {
    uint64_t b;
    memcpy(&b, &x, 8);
    return b;
}
INLINE double from_bits(uint64_t b) {
    double x;
    memcpy(&x, &b, 8);
    return x;
}

/* For a positive normal x = 2^e m, with m within a factor of root 2 from 1. */
INLINE double log_of(double x) {
    uint64_t exponent = (bits_of(x) + (bits_of(1.0) - bits_of(0.7071067811865476))) >> 52;
    double m = from_bits(bits_of(x) - (exponent << 52) + bits_of(1.0));
    double e = from_bits(exponent | bits_of(0x1p52)) - (0x1p52 + 1023);
    double s = (m - 1) / (m + 1), z = s * s;
    double high = 1. / 11 + z * (1. / 13 + z * (1. / 15 + z * (1. / 17 + z * (1. / 19))));
    double series = 1. / 3 + z * (1. / 5 + z * (1. / 7 + z * (1. / 9 + z * high)));
    return e * LOG_2 + 2 * (s + s * z * series);
}

INLINE double log1p_of(double x) {
    double rounded = 1 + x;
    return log_of(rounded) + (x - (rounded - 1)) / rounded;
}

/* For x within 700 of 0. */
INLINE double exp_of(double x) {
    double shifted = x * (1 / LOG_2) + 0x1.8p52;
    double e = shifted -
               0x1.8p52; /* the nearest whole number, which is also in the last bits of `shifted` */
    double r = (x - e * 0x1.62e42feep-1) - e * 1.9082149292705877e-10;
    double high =
        1. / 40320 +
        r * (1. / 362880 + r * (1. / 3628800 + r * (1. / 39916800 + r * (1. / 479001600))));
    double middle = 1. / 24 + r * (1. / 120 + r * (1. / 720 + r * (1. / 5040 + r * high)));
    double series = 1 + r * (1 + r * (1. / 2 + r * (1. / 6 + r * middle)));
    return from_bits(bits_of(series) + (bits_of(shifted) << 52));
}

/* What is left of log-gamma, digamma and trigamma at x, after their leading terms in z = x + 8.
 * The operations are those of special.py, in the same order, so that every digit agrees. */
typedef struct {
    double inverse, rising, stirling, digamma, trigamma;
} Remainders;

INLINE Remainders remainders(double x) {
    double v = 1 / (x + 8), s = v * v, p = x * (x + 7), width = 2 * x + 7;
    double t0 = 1 / p, t1 = 1 / (p + 6), t2 = 1 / (p + 10), t3 = 1 / (p + 12);
    double sum = t0 + t1 + t2 + t3, squares = t0 * t0 + t1 * t1 + t2 * t2 + t3 * t3;
    double of_log = 0, of_first = 0, of_second = 0;
    _Pragma("GCC unroll 8") for (int j = 8; j > 0; j--) {
        of_log = of_log * s + BERNOULLI[j - 1] / (2 * j * (2 * j - 1));
        of_first = of_first * s + BERNOULLI[j - 1] / (2 * j);
        of_second = of_second * s + BERNOULLI[j - 1];
    }
    return (Remainders){
        .inverse = v,
        .rising = p * s * (p * s + 6 * s) * (p * s + 10 * s) * (p * s + 12 * s),
        .stirling = v * of_log,
        .digamma = -width * sum - v * (0.5 + v * of_first),
        .trigamma = width * width * squares - 2 * sum + s * (0.5 + v * of_second),
    };
}

/* lnΓ(a + c) − lnΓ(a), unless `value` is NULL; and a times its slope, and −a² times its bend. */
INLINE void count_terms(Size n, const double *a, const double *c, double *value, double *first,
                        double *second) {
    VECTOR_FOR(i, n) {
        Remainders low = remainders(a[i]), high = remainders(a[i] + c[i]);
        double growth = log1p_of(c[i] * low.inverse);
        first[i] = a[i] * (growth + (high.digamma - low.digamma));
        second[i] =
            a[i] * a[i] * (c[i] * low.inverse * high.inverse + (low.trigamma - high.trigamma));
        if (value)
            value[i] = (a[i] - 0.5) * growth + c[i] * (log_of(a[i] + c[i] + 8) - 1) +
                       (high.stirling - low.stirling) - log_of(high.rising / low.rising);
    }
}

INLINE double dot(Size n, const double *x, const double *y) {
    double sum = 0;
    _Pragma("omp simd reduction(+ : sum)") FOR(i, n) sum += x[i] * y[i];
    return sum;
}

/* Working memory is one block, from which each fit cuts its arrays. */
INLINE double *cut(double **memory, Size n) { return (*memory += n) - n; }

/* ---- The Dirichlet ---- */

/* One node has too little work to keep the processor busy, so LANES of them go side by side.
 * Arrays are by (child, lane), and child k is the node. */
#define EACH_LANE(j, n) FOR(j, n) VECTOR_FOR(i, LANES)
typedef double Lanes[LANES];

/* It fills in the sum of the alphas, their log shares, and the sum without the `top` child. */
INLINE void log_shares(Size k, Lanes *top, Lanes *a, Lanes *logs, double *rest) {
    FOR(i, LANES) rest[i] = a[k][i] = 0;
    EACH_LANE(j, k) rest[i] += (1 - top[j][i]) * a[j][i], a[k][i] += a[j][i];
    EACH_LANE(j, k) logs[j][i] = -log1p_of((top[j][i] ? rest[i] : a[k][i] - a[j][i]) / a[j][i]);
}

/* The maxima for one row, from mean log shares; −∞ if there is none, and NaN if not reached. */
EVERY_WIDTH static void dirichlet_scores(Size k, Size nodes, const double *mean_log, double noise,
                                         double *scores, Lanes *s) {
    Lanes *a = s + k, *top = a + k + 1, *logs = top + k, *first = logs + k, *excess = first + k + 1;
    Lanes exists, going, rest;
    FOR(i, LANES) {
        const double *own = mean_log + k * Py_MIN(i, nodes - 1);
        Size most = 0;
        FOR(j, k) most = own[j] > own[most] ? j : most;
        double others = -expm1(own[most]), gap = others, sum = 0;
        FOR(j, k) a[j][i] = exp(own[j]), gap -= j == most ? 0 : a[j][i], sum += own[j];
        going[i] = exists[i] = gap > noise + 1e-10 * others && isfinite(sum);
        FOR(j, k) s[j][i] = exists[i] ? own[j] : 0, top[j][i] = j == most;
        FOR(j, k) a[j][i] = exists[i] ? 0.5 + a[j][i] * (k - 1) / (2 * gap) : 1;
    }
    for (int steps = 0; steps < FREE_STEPS && dot(LANES, going, going); steps++) {
        Lanes spare, pull = {0}, longest = {0};
        log_shares(k, top, a, logs, rest);
        EACH_LANE(j, k + 1) {
            Remainders r = remainders(a[j][i]);
            first[j][i] = log1p_of(8 / a[j][i]) + r.digamma;
            excess[j][i] = a[j][i] * r.trigamma - 8 * r.inverse;
        }
        FOR(i, LANES) spare[i] = -a[k][i] / (1 + excess[k][i]) * excess[k][i];
        EACH_LANE(j, k) { /* `logs` becomes the gradient */
            double weight = a[j][i] / (1 + excess[j][i]);
            logs[j][i] = s[j][i] - logs[j][i] - (first[j][i] - first[k][i]);
            spare[i] += weight * excess[j][i], pull[i] += weight * logs[j][i];
        }
        EACH_LANE(j, k) {
            double relative = going[i] * (logs[j][i] + pull[i] / spare[i]) / (1 + excess[j][i]);
            a[j][i] /= 1 - smaller(relative, 0.8), longest[i] = larger(longest[i], fabs(relative));
        }
        FOR(i, LANES) going[i] = longest[i] >= 1e-7 + 4e-15 * rest[i];
    }
    log_shares(k, top, a, logs, rest);
    EACH_LANE(j, k + 1) {
        Remainders r = remainders(a[j][i]);
        first[j][i] = (a[j][i] - 0.5) * log1p_of(8 / a[j][i]) - 8 - log_of(r.rising) + r.stirling;
    }
    FOR(i, Py_MIN(nodes, LANES)) {
        double score = (k - 1) * (0.5 * log(a[k][i]) - HALF_LOG_2PI) + first[k][i];
        FOR(j, k) score += a[j][i] * (s[j][i] - logs[j][i]) + 0.5 * logs[j][i] - first[j][i];
        scores[i] = going[i] ? NAN : exists[i] ? score : -INFINITY;
    }
}

/* ---- The free fit to counts ---- */

/* Clade j has the distinct counts from bounds[j] to bounds[j + 1], and clade k is the node.
 * It moves `alpha` to the maximum and returns the log-likelihood there, without the factorials. */
EVERY_WIDTH static double free_fit(Size k, const int64_t *bounds, const double *count,
                                   const double *times, double ceiling, double tolerance,
                                   double *alpha, double *memory) {
    Size used = bounds[k + 1] - bounds[0], n = padded(used);
    double *a = cut(&memory, n), *c = cut(&memory, n), *value = cut(&memory, n);
    double *first = cut(&memory, n), *second = cut(&memory, n);
    double *p = cut(&memory, k + 1), *q = cut(&memory, k + 1), *give = cut(&memory, k);
    FOR(i, n) a[i] = 1, c[i] = i < used ? count[bounds[0] + i] : 0;
    double reach = 3, last = 0;
    for (int steps = 0, done = 0; done || steps < FREE_STEPS; steps++) {
        double precision = 0;
        FOR(j, k) precision += alpha[j];
        if (!(precision < INFINITY)) break;
        FOR(j, k + 1)
            FOR(i, bounds[j + 1] - bounds[j])
                a[bounds[j] - bounds[0] + i] = j < k ? alpha[j] : precision;
        if (done) {
            count_terms(n, a, c, value, first, second);
            Size own = bounds[k] - bounds[0];
            return dot(own, value, times + bounds[0]) -
                   dot(used - own, value + own, times + bounds[k]);
        }
        count_terms(n, a, c, NULL, first, second);
        FOR(j, k + 1) {
            p[j] = q[j] = 0;
            for (Size i = bounds[j]; i < bounds[j + 1]; i++)
                p[j] += first[i - bounds[0]] * times[i], q[j] += second[i - bounds[0]] * times[i];
        }
        double slack = 0, pull = 0, in_means = 0, sum = 0;
        FOR(j, k) {
            give[j] = q[j] > 0 ? alpha[j] / precision / q[j] : 0;
            slack += give[j] * alpha[j] / precision, pull += give[j] * p[j];
        }
        double stiffness = 1 / slack, multiplier = stiffness * pull;
        double slope = multiplier - p[k], bend = stiffness - q[k] - slope;
        double ratio = bend > 0 ? slope / bend : 20 * ((slope > 0) - (slope < 0));
        int fading = ratio > 0 && precision > 1e-3 * ceiling;
        double step = fading ? -log1p_of(-smaller(ratio, 0.95)) : log1p_of(larger(ratio, -0.95));
        step = smaller(step, log_of(ceiling / precision));
        FOR(j, k) { /* p becomes the change in each alpha, as a fraction of it */
            double mean = alpha[j] / precision, miss = p[j] - multiplier * mean;
            p[j] = miss * give[j] / mean;
            in_means += p[j] * miss;
        }
        int settled = fabs(step) < 0.3 || fabs(slope) < 1e-3 * tolerance,
            trusted = fabs(slope) > in_means;
        done = in_means + fabs(slope * step) < tolerance && settled;
        if (trusted) {
            reach =
                slope * last < 0 ? larger(0.6 * fabs(last), reach / 8) : smaller(1.5 * reach, 3);
            last = step = clip(step, -reach, reach);
        } else {
            step = 0;
        }
        double growth = exp_of(step), tanh_of_step = 1 - 2 / (growth * growth + 1);
        FOR(j, k) {
            alpha[j] *= exp_of(tanh_of_step * clip(give[j] * stiffness - 1, -1, 1)) /
                        (1 - smaller(p[j], 0.8));
            sum += alpha[j];
        }
        FOR(j, k) alpha[j] *= precision * growth / sum;
    }
    FOR(j, k) alpha[j] = NAN;
    return NAN;
}

/* ---- Counts, by duality ---- */

/* The twin of `table_scores` in counts/duality.py, for one node in one group. */
EVERY_WIDTH static double table_score(const double *tables, const int64_t *slots,
                                      const double *through, const Size *lengths, double *sums) {
    Size k = lengths['k'], w = lengths['w'], half = WINDOW / 2, top = half;
    FOR(j, k) {
        const double *row = tables + slots[j * lengths['n']] * lengths['g'] * w;
        if (!j) memcpy(sums, row, w * sizeof(double));
        else if (j < k - 1) VECTOR_FOR(i, w) sums[i] += row[i];
        else VECTOR_FOR(i, w) sums[i] -= row[i];
    }
    double most = -INFINITY, c[WINDOW] = {0}, t = 0, gain = 0;
    _Pragma("omp simd reduction(max : most)") FOR(i, w - 1 - WINDOW)
        most = larger(most, sums[half + i]);
    while (top < w - 3 - half && sums[top] < most) top++;
    FOR(j, WINDOW)
        VECTOR_FOR(i, WINDOW) c[i] += through[j * WINDOW + i] * (sums[top - half + j] - most);
    FOR(steps, 2) {
        double slope = c[1] + t * (2 * c[2] + t * (3 * c[3] + t * 4 * c[4]));
        t = clip(t - slope / smaller(2 * c[2] + 6 * t * c[3], -1e-12), -1, 1);
    }
    FOR(i, WINDOW) gain = gain * t + c[WINDOW - 1 - i];
    return larger(most + larger(gain, 0), larger(sums[w - 2], sums[w - 1]));
}

/* ---- Small symmetric matrices ---- */

/* Cholesky's factor of `matrix` less `shift` times the identity. It is false if there is none. */
INLINE int factorised(Size n, const double *matrix, double shift, double *factor) {
    FOR(i, n)
        FOR(j, i + 1) {
            double rest = matrix[i * n + j] - (i == j) * shift;
            FOR(t, j) rest -= factor[i * n + t] * factor[j * n + t];
            if (i == j && !(rest > 0)) return 0;
            factor[i * n + j] = i == j ? sqrt(rest) : rest / factor[j * n + j];
        }
    return 1;
}

INLINE void rotate(Size n, Size stride, double *x, double *y, double cosine, double sine) {
    for (Size i = 0; i < n * stride; i += stride) {
        double old = x[i];
        x[i] = cosine * old - sine * y[i], y[i] = sine * old + cosine * y[i];
    }
}

/* Jacobi's method leaves the eigenvalues on the diagonal, and the eigenvectors in rows. */
INLINE void diagonalise(Size n, double *matrix, double *vectors) {
    double negligible = 1e-17 * sqrt(dot(n * n, matrix, matrix));
    FOR(i, n * n) vectors[i] = i % (n + 1) == 0;
    for (int sweep = 0, moved = 1; moved && sweep < 50; sweep++) {
        moved = 0;
        FOR(j, n)
            FOR(i, j) {
                double off = matrix[i * n + j];
                if (!(fabs(off) > negligible)) continue;
                double gap = (matrix[j * n + j] - matrix[i * n + i]) / (2 * off);
                double tangent = (gap < 0 ? -1 : 1) / (fabs(gap) + sqrt(gap * gap + 1));
                double cosine = 1 / sqrt(tangent * tangent + 1), sine = tangent * cosine;
                rotate(n, 1, matrix + i * n, matrix + j * n, cosine, sine);
                rotate(n, n, matrix + i, matrix + j, cosine, sine);
                rotate(n, 1, vectors + i * n, vectors + j * n, cosine, sine);
                matrix[i * n + j] = matrix[j * n + i] = 0, moved = 1;
            }
    }
}

/* Where no eigenvalue is small and the step is short, it is Newton's own, and needs no
 * eigenvectors. */
INLINE void ascent_step(Size n, double *information, const double *gradient, double longest,
                        double *step, double *scratch) {
    if (factorised(n, information, 1e-2, scratch) && factorised(n, information, 0, scratch)) {
        FOR(i, n) step[i] = (gradient[i] - dot(i, scratch + i * n, step)) / scratch[i * n + i];
        for (Size i = n - 1; i >= 0; i--) {
            step[i] /= scratch[i * n + i];
            FOR(j, i) step[j] -= scratch[i * n + j] * step[i];
        }
        if (dot(n, step, step) <= longest * longest) return;
    }
    diagonalise(n, information, scratch);
    double largest = 0;
    FOR(i, n) step[i] = 0, largest = larger(largest, fabs(information[i * n + i]));
    FOR(i, n) {
        double size = fabs(information[i * n + i]);
        double along = dot(n, gradient, scratch + i * n) / larger(size, 1e-12 + 1e-15 * largest);
        along = clip(size < 1e-2 && fabs(along) > 0.3 ? 3 * along : along, -longest, longest);
        FOR(j, n) step[j] += along * scratch[i * n + j];
    }
}

/* ---- The regression ---- */

/* Arrays are by (column or child, row), over the m rows that have counts; child k is the node. */
typedef struct {
    Size rows, k, q, r, size, m;
    const double *mean, *precision, *offset; /* the first two as given, by (row, column) */
    double *x, *z, *count, *alpha, *value, *first, *second, *work;
    double log_factorials;
} Regression;

/* The log-likelihood at these coefficients. It leaves the alphas and the derivatives in `fit`. */
INLINE double evaluate(Regression *fit, const double *theta) {
    Size m = fit->m, k = fit->k;
    double *a = fit->alpha, *total = a + k * m, *top = fit->work, *sum = top + m;
    FOR(i, m) top[i] = -INFINITY, sum[i] = total[i] = 0;
    FOR(j, k) {
        FOR(i, m) a[j * m + i] = fit->offset[j];
        FOR(s, j ? fit->q : 0)
            VECTOR_FOR(i, m) a[j * m + i] += theta[(j - 1) * fit->q + s] * fit->x[s * m + i];
        VECTOR_FOR(i, m) top[i] = larger(top[i], a[j * m + i]);
    }
    FOR(j, k)
        VECTOR_FOR(i, m) sum[i] += exp_of(larger(a[j * m + i] - top[i], -700));
    VECTOR_FOR(i, m) top[i] += log_of(sum[i]);
    FOR(s, fit->r)
        VECTOR_FOR(i, m) top[i] -= theta[(k - 1) * fit->q + s] * fit->z[s * m + i];
    FOR(j, k)
        VECTOR_FOR(i, m) total[i] += a[j * m + i] = exp_of(clip(a[j * m + i] - top[i], -200, 200));
    count_terms((k + 1) * m, a, fit->count, fit->value, fit->first, fit->second);
    double loglik = -fit->log_factorials;
    FOR(j, k + 1)
        FOR(i, m) loglik += j < k ? fit->value[j * m + i] : -fit->value[j * m + i];
    return loglik;
}

/* Fill a block of the information, and its mirror: Σ weight u_s v_t over the rows. */
INLINE void fill(const Regression *fit, double *information, const double *weight, Size row,
                 const double *u, Size rows, Size column, const double *v, Size columns) {
    Size m = fit->m;
    double *product = fit->work + 4 * m;
    FOR(s, rows) {
        VECTOR_FOR(i, m) product[i] = weight[i] * u[s * m + i];
        FOR(t, columns)
            information[(row + s) * fit->size + column + t] =
                information[(column + t) * fit->size + row + s] = dot(m, product, v + t * m);
    }
}

/* As `derivatives` in node_regression.py. It uses up what `evaluate` left. */
INLINE void differentiate(Regression *fit, double *gradient, double *information) {
    Size m = fit->m, k = fit->k, q = fit->q, split = (k - 1) * q;
    double *mean = fit->alpha, *by_logit = fit->first, *excess = fit->second, *outer = fit->value;
    double *base = excess + k * m, *by_precision = fit->work, *total = by_precision + m,
           *weight = total + m;
    FOR(i, m) by_precision[i] = -by_logit[k * m + i], total[i] = 0;
    FOR(j, k)
        VECTOR_FOR(i, m) mean[j * m + i] /= mean[k * m + i], by_precision[i] += by_logit[j * m + i];
    FOR(j, k)
        VECTOR_FOR(i, m) {
            by_logit[j * m + i] -= mean[j * m + i] * (by_logit[k * m + i] + by_precision[i]);
            total[i] += excess[j * m + i] -= mean[j * m + i] * base[i] + by_logit[j * m + i];
        }
    for (Size j = 1; j < k; j++) {
        const double *mu = mean + j * m, *own = excess + j * m;
        FOR(s, q) gradient[(j - 1) * q + s] = dot(m, by_logit + j * m, fit->x + s * m);
        VECTOR_FOR(i, m) outer[j * m + i] = own[i] - 0.5 * (total[i] - base[i]) * mu[i];
        for (Size l = 1; l <= j; l++) {
            double diagonal = l == j;
            VECTOR_FOR(i, m)
                weight[i] = diagonal * (base[i] * mu[i] + own[i]) -
                            outer[j * m + i] * mean[l * m + i] - mu[i] * outer[l * m + i];
            fill(fit, information, weight, (j - 1) * q, fit->x, q, (l - 1) * q, fit->x, q);
        }
        VECTOR_FOR(i, m) weight[i] = own[i] - mu[i] * total[i];
        fill(fit, information, weight, (j - 1) * q, fit->x, q, split, fit->z, fit->r);
    }
    FOR(s, fit->r) gradient[split + s] = dot(m, by_precision, fit->z + s * m);
    VECTOR_FOR(i, m) weight[i] = total[i] - by_precision[i];
    fill(fit, information, weight, split, fit->z, fit->r, split, fit->z, fit->r);
}

/* The largest size of a linear predictor over all rows, for so many sets of coefficients. */
INLINE double extent(Size rows, const double *matrix, Size columns, const double *theta,
                     Size sets) {
    double largest = 0;
    FOR(j, sets)
        FOR(i, rows) {
            double sum = 0;
            FOR(s, columns) sum += matrix[i * columns + s] * theta[j * columns + s];
            largest = larger(largest, fabs(sum));
        }
    return largest;
}

/* Take the rows that have counts, from (rows, children). The rest would add nothing. */
INLINE void load(Regression *fit, const double *counts, double *memory) {
    Size k = fit->k, used = 0;
    FOR(i, fit->rows) used += dot(k, counts + i * k, counts + i * k) > 0;
    Size m = fit->m = padded(used), cells = (k + 1) * m;
    memset(memory, 0, (cells + (fit->q + fit->r) * m) * sizeof(double));
    fit->count = cut(&memory, cells), fit->x = cut(&memory, fit->q * m),
    fit->z = cut(&memory, fit->r * m);
    fit->alpha = cut(&memory, cells), fit->value = cut(&memory, cells);
    fit->first = cut(&memory, cells), fit->second = cut(&memory, cells),
    fit->work = cut(&memory, 5 * m);
    used = 0;
    FOR(i, fit->rows) {
        if (!(dot(k, counts + i * k, counts + i * k) > 0)) continue;
        FOR(j, k) fit->count[k * m + used] += fit->count[j * m + used] = counts[i * k + j];
        FOR(s, fit->q) fit->x[s * m + used] = fit->mean[i * fit->q + s];
        FOR(s, fit->r) fit->z[s * m + used] = fit->precision[i * fit->r + s];
        used++;
    }
    FOR(i, cells) fit->alpha[i] = 1;
    count_terms(cells, fit->alpha, fit->count, fit->value, fit->first, fit->second);
    fit->log_factorials = 0;
    FOR(i, cells) fit->log_factorials += i < k * m ? fit->value[i] : -fit->value[i];
}

/* It moves `theta` to the maximum, or past `goal`, and returns the log-likelihood there. */
EVERY_WIDTH static double regression_fit(Regression fit, const double *counts, double goal,
                                         double tolerance, double *theta, double *memory) {
    Size n = fit.size, split = n - fit.r;
    double *gradient = cut(&memory, n), *step = cut(&memory, n), *trial = cut(&memory, n);
    double *information = cut(&memory, n * n), *scratch = cut(&memory, n * n);
    load(&fit, counts, memory);
    double loglik = evaluate(&fit, theta);
    FOR(steps, REGRESSION_STEPS) {
        if (loglik > goal) return loglik;
        differentiate(&fit, gradient, information);
        if (!isfinite(dot(n * n, information, information) + dot(n, theta, theta))) break;
        double stride = larger(1, extent(fit.rows, fit.mean, fit.q, theta, fit.k - 1) / 30);
        ascent_step(n, information, gradient, 3 * stride, step, scratch);
        double gain = fabs(dot(n, gradient, step));
        double reach = larger(extent(fit.rows, fit.mean, fit.q, step, fit.k - 1) / stride,
                              extent(fit.rows, fit.precision, fit.r, step + split, 1));
        double length = 1 / larger(1, reach / 6);
        int good = 0;
        for (int halving = 0; !good && halving < HALVINGS; halving++, length /= 2) {
            FOR(i, n) trial[i] = theta[i] + length * step[i];
            double value = evaluate(&fit, trial);
            if ((good = value >= loglik || (gain < 1e-4 && value > loglik - 1e-3)))
                loglik = value, memcpy(theta, trial, n * sizeof(double));
        }
        if (gain < tolerance) return loglik;
        if (!good) break;
    }
    return NAN;
}

/* ---- Batches ---- */

/* Before the i-th fit to so many counts, whether to stop. It looks once in some milliseconds. */
static int stopped(Size i, Size counts) {
    return (i + 1) % (1 + 50000 / (counts + 1)) == 0 && interrupted();
}

EVERY_WIDTH static void fill_remainders(Size n, const double *x, double *found) {
    VECTOR_FOR(i, n) {
        Remainders r = remainders(x[i]);
        found[i] = r.digamma, found[n + i] = r.trigamma;
        found[2 * n + i] = r.rising, found[3 * n + i] = r.stirling;
    }
}

const char *remainders_batch(void **arrays, const Size *lengths, double Py_UNUSED(number)) {
    if (lengths['r'] != 4) return "There are four remainders.";
    fill_remainders(lengths['n'], arrays[0], arrays[1]);
    return NULL;
}

const char *dirichlet_batch(void **arrays, const Size *lengths, double noise) {
    double *mean_log = arrays[0], *scores = arrays[1];
    Size k = lengths['k'];
    if (k < 2) return "A node needs two children.";
    Lanes *memory = calloc(6 * (k + 1), sizeof(Lanes));
    if (!memory) return OUT_OF_MEMORY;
    for (Size i = 0; i < lengths['n'] && !stopped(i / LANES, k * LANES); i += LANES)
        dirichlet_scores(k, lengths['n'] - i, mean_log + i * k, noise, scores + i, memory);
    free(memory);
    return NULL;
}

const char *table_scores_batch(void **arrays, const Size *lengths, double Py_UNUSED(number)) {
    const int64_t *slots = arrays[1];
    Size w = lengths['w'];
    if (lengths['s'] != WINDOW || w < WINDOW + 2) return "The window does not fit the tables.";
    FOR(i, lengths['k'] * lengths['n'])
        if (slots[i] < 0 || slots[i] >= lengths['r']) return "A clade has no table.";
    double *sums = calloc(w, sizeof(double)), *tables = arrays[0], *scores = arrays[3];
    if (!sums) return OUT_OF_MEMORY;
    FOR(i, lengths['n'])
        FOR(group, lengths['g'])
            scores[i] += table_score(tables + group * w, slots + i, arrays[2], lengths, sums);
    free(sums);
    return NULL;
}

const char *free_batch(void **arrays, const Size *lengths, double tolerance) {
    const int64_t *bounds = arrays[0];
    double *ceiling = arrays[3], *alpha = arrays[4], *loglik = arrays[5];
    Size nodes = lengths['n'], k = lengths['k'], longest = 0;
    if (k < 2 || lengths['b'] != nodes * (k + 1) + 1) return "Each clade needs its bounds.";
    FOR(i, lengths['b'])
        if (bounds[i] < (i ? bounds[i - 1] : 0) || bounds[i] > lengths['c'])
            return "The bounds are out of order.";
    FOR(i, nodes) longest = Py_MAX(longest, bounds[(i + 1) * (k + 1)] - bounds[i * (k + 1)]);
    double *memory = calloc(5 * padded(longest) + 3 * (k + 1), sizeof(double));
    if (!memory) return OUT_OF_MEMORY;
    for (Size i = 0; i < nodes && !stopped(i, longest); i++)
        loglik[i] = free_fit(k, bounds + i * (k + 1), arrays[1], arrays[2], ceiling[i], tolerance,
                             alpha + i * k, memory);
    free(memory);
    return NULL;
}

const char *regression_batch(void **arrays, const Size *lengths, double tolerance) {
    double *counts = arrays[2], *offset = arrays[3], *goal = arrays[4], *theta = arrays[5],
           *loglik = arrays[6];
    Regression fit = {.rows = lengths['m'],
                      .k = lengths['k'],
                      .q = lengths['q'],
                      .r = lengths['r'],
                      .size = lengths['s'],
                      .mean = arrays[0],
                      .precision = arrays[1]};
    if (fit.k < 2 || fit.size != (fit.k - 1) * fit.q + fit.r)
        return "The coefficients do not fit the design.";
    Size by_row = 5 * (fit.k + 2) + fit.q + fit.r;
    double *memory =
        calloc(by_row * padded(fit.rows) + fit.size * (2 * fit.size + 3), sizeof(double));
    if (!memory) return OUT_OF_MEMORY;
    for (Size i = 0; i < lengths['n'] && !stopped(i, fit.rows * fit.k); i++) {
        fit.offset = offset + i * fit.k;
        loglik[i] = regression_fit(fit, counts + i * fit.rows * fit.k, goal[i], tolerance,
                                   theta + i * fit.size, memory);
    }
    free(memory);
    return NULL;
}
