/* What the files of the compiled kernel share. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

/* The kernel tests for NaN and infinity, and rounds by adding and subtracting a constant. */
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || __FINITE_MATH_ONLY__
#error "The kernel needs IEEE arithmetic. Build it without -ffast-math and -Ofast."
#endif

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#else
#define INLINE static inline
#endif
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define EVERY_WIDTH __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define EVERY_WIDTH
#endif

typedef Py_ssize_t Size;
#define FOR(i, n) for (Size i = 0; i < (n); i++)
#define VECTOR_FOR(i, n) _Pragma("omp simd") FOR(i, n)

INLINE double larger(double x, double y) { return x > y ? x : y; }

/* A batch is given checked arrays, the length of each named axis, and one number. It runs without
 * the interpreter's lock, and returns NULL or else what was wrong. */
typedef const char *Batch(void **arrays, const Size *lengths, double number);
Batch remainders_batch, dirichlet_batch, free_batch, regression_batch;
Batch best_splits_batch, pass_down_batch, splits_above_batch, table_scores_batch;
extern const char OUT_OF_MEMORY[];

/* Whether a signal, such as Ctrl-C, has raised an exception. It takes the lock for a moment. */
int interrupted(void);
