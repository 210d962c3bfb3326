/* Loops over the splits of a set in two. splits.py says what each computes, and has their twins.
 *
 * Its shape. NumPy would gather two rows for each split into new arrays, and pass over those twice
 * more. Here a split costs two loads, an addition and a maximum for each vector of columns. Splits
 * are listed a thousand at a time, so that those with an absent side cost no branch, and so that
 * sixteen columns of maxima can stay in registers while the list is run through.
 *
 * Callers keep each batch short, so that progress and Ctrl-C are seen between two of them.
 */
#include "kernel.h"

enum { LIST = 1024, WIDE = 16, NARROW = 4 };

typedef struct {
    const int64_t *slots;
    Size rows, width;
    int every; /* whether all sets are present, so that each is its own slot */
    int64_t clade, left; /* `left` runs down through the subsets of the clade's later members */
    Size count, first[LIST], second[LIST]; /* where the two sides' rows begin */
    int64_t block[LIST];
} Splits;

/* The first three arrays of every batch are the slots, the table and the clades. */
static const char *prepare(Splits *splits, void **arrays, const Size *lengths) {
    const int64_t *clades = arrays[2];
    splits->slots = arrays[0], splits->rows = lengths['r'], splits->width = lengths['w'];
    splits->every = lengths['r'] == lengths['s'];
    FOR(i, lengths['n'])
        if (clades[i] < 1 || clades[i] >= lengths['s']) return "A clade has no slot.";
    return NULL;
}

/* With `whole`, the split into the clade itself and nothing is listed too. */
INLINE void begin(Splits *splits, int64_t clade, int whole) {
    int64_t later = clade & (clade - 1);
    splits->clade = clade;
    splits->left = whole ? later : later ? (later - 1) & later : -1;
}

/* List some more splits. It is false if there were none left. */
INLINE int list_more(Splits *splits) {
    int64_t clade = splits->clade, later = clade & (clade - 1), left = splits->left;
    const int64_t *slots = splits->slots;
    uint64_t rows = splits->rows, width = splits->width;
    Size count = 0;
    for (int every = splits->every; left >= 0 && count < LIST;
         left = left ? (left - 1) & later : -1) {
        int64_t rest = later ^ left, block = clade ^ rest;
        uint64_t first = every ? block : slots[block], second = every ? rest : slots[rest];
        splits->first[count] = first * width, splits->second[count] = second * width;
        splits->block[count] = block;
        count += (first < rows) & (second < rows);
    }
    splits->left = left;
    return (splits->count = count) > 0;
}

INLINE void raise_maxima(const Splits *splits, const double *table, Size columns, double *best) {
    double most[WIDE];
    FOR(t, columns) most[t] = best[t];
    FOR(i, splits->count) {
        const double *a = table + splits->first[i], *b = table + splits->second[i];
        VECTOR_FOR(t, columns) most[t] = larger(most[t], a[t] + b[t]);
    }
    FOR(t, columns) best[t] = most[t];
}

INLINE double largest_sum(Size n, const double *x, const double *y, const double *z) {
    double most = -INFINITY;
    _Pragma("omp simd reduction(max : most)") FOR(t, n) most = larger(most, x[t] + y[t] + z[t]);
    return most;
}

EVERY_WIDTH static void best_of(Splits *splits, const double *table, double *best) {
    while (list_more(splits)) {
        Size t = 0, width = splits->width;
        for (; t + WIDE <= width; t += WIDE) raise_maxima(splits, table + t, WIDE, best + t);
        for (; t + NARROW <= width; t += NARROW) raise_maxima(splits, table + t, NARROW, best + t);
        for (; t < width; t++) raise_maxima(splits, table + t, 1, best + t);
    }
}

EVERY_WIDTH static void pass_to_sides(Splits *splits, const double *table, const double *above,
                                      double floor, double *totals) {
    while (list_more(splits))
        FOR(i, splits->count) {
            const double *a = table + splits->first[i], *b = table + splits->second[i];
            if (!(largest_sum(splits->width, above, a, b) > floor)) continue;
            double *of_a = totals + splits->first[i], *of_b = totals + splits->second[i];
            VECTOR_FOR(t, splits->width) {
                double total = above[t] + a[t] + b[t];
                of_a[t] = larger(of_a[t], total), of_b[t] = larger(of_b[t], total);
            }
        }
}

EVERY_WIDTH static Size list_above(Splits *splits, const double *first, const double *table,
                                   const double *above, double floor, int64_t *blocks,
                                   double *totals) {
    Size found = 0;
    while (list_more(splits))
        FOR(i, splits->count) {
            blocks[found] = splits->block[i];
            totals[found] = largest_sum(splits->width, above, first + splits->first[i],
                                        table + splits->second[i]);
            found += totals[found] > floor;
        }
    return found;
}

const char *best_splits_batch(void **arrays, const Size *lengths, double floor) {
    Splits splits;
    const char *fault = prepare(&splits, arrays, lengths);
    for (Size i = 0; !fault && i < lengths['n']; i++) {
        double *best = (double *)arrays[3] + i * splits.width;
        FOR(t, splits.width) best[t] = floor;
        begin(&splits, ((const int64_t *)arrays[2])[i], 0);
        best_of(&splits, arrays[1], best);
    }
    return fault;
}

const char *pass_down_batch(void **arrays, const Size *lengths, double floor) {
    Splits splits;
    const char *fault = prepare(&splits, arrays, lengths);
    for (Size i = 0; !fault && i < lengths['n']; i++) {
        begin(&splits, ((const int64_t *)arrays[2])[i], 0);
        pass_to_sides(&splits, arrays[1], (double *)arrays[3] + i * splits.width, floor, arrays[4]);
    }
    return fault;
}

/* The last entry of `blocks` is set to the number that were found. */
const char *splits_above_batch(void **arrays, const Size *lengths, double floor) {
    Splits splits;
    const char *fault = prepare(&splits, arrays, lengths);
    if (fault || lengths['n'] != 1) return fault ? fault : "It takes one clade.";
    int64_t clade = *(const int64_t *)arrays[2], *blocks = arrays[5];
    Size most = 1;
    for (int64_t later = clade & (clade - 1); later; later &= later - 1) most *= 2;
    if (lengths['m'] <= most) return "There is no room for the splits.";
    begin(&splits, clade, 1);
    blocks[lengths['m'] - 1] =
        list_above(&splits, arrays[4], arrays[1], arrays[3], floor, blocks, arrays[6]);
    return NULL;
}
