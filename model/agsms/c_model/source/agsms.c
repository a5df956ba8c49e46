/* The decoder. This file is the same for all codes and options, which are in agsms_tables.h.
 *
 * It is C99 and also C++. A v2c message goes from a variable node to a check, and a c2v message
 * goes back. E, F and A are the metrics of Chang and Su, "Adaptive Group Shuffled Decoding for
 * LDPC Codes".
 */
#include "agsms.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

#if INT_MAX < 2147483647
#error "The model needs an int of at least 32 bits."
#endif

/* ---- The types of the generated tables ---- */

/* A function of one integer. The input is clamped to low..high, and then looked up in `outputs`,
 * whose first entry is for `low`. A plain saturation has no outputs. */
typedef struct {
    int low, high;
    const int *outputs;
} mapping;

/* Every arithmetic step. The sums, differences and minima between the steps are exact. */
typedef struct {
    mapping channel;           /* the channel value, from an input LLR */
    mapping first_posterior;   /* the posterior at the start, from the channel value */
    mapping first_message;     /* a v2c message at the start, from the channel value */
    mapping extrinsic;         /* the extrinsic value, from the posterior minus a c2v message */
    mapping message;           /* a later v2c message, from the extrinsic value */
    mapping negative;          /* 1 for a value that a check takes as negative, and else 0 */
    mapping correct;           /* a c2v magnitude, from the smallest other v2c magnitude */
    mapping check_to_variable; /* a c2v message, from that magnitude with its sign */
    mapping posterior;         /* a later posterior, from its sum */
    int largest;               /* the smallest other magnitude, where there is no other edge */
} arithmetic_table;

/* A parity-check matrix of z by z circulants. With z = 1 this describes any matrix. */
typedef struct {
    const char *name;
    int n, m, z;
    const int *degrees; /* for each block row, the number of its circulants */
    const int *columns; /* for each circulant, the column of the 1 in its first row */
    /* Runs of columns, as pairs of the first column and a count. A count of 0 ends the list. */
    const int *punctured, *shortened;
} code_table;

/* How a schedule finds the nodes that it updates early. */
typedef enum { SEARCH_NONE, SEARCH_LARGEST_E, SEARCH_LARGEST_F, SEARCH_ONE_PASS } search_method;

/* One code with its decoder. */
typedef struct {
    const code_table *code;
    const arithmetic_table *arithmetic;
    int llr_bits;
    search_method search;
    int layered;
    const int *layer_order; /* NULL for ascending */
    const int *node_order;  /* the order from which static groups are cut; NULL for ascending */
    int order_needs_cap;    /* whether node_order holds only for the default group_cap */
    int minima;             /* how many magnitudes a check remembers; 0 for all */
    int stop_delay;
    int converged_by_stop_test; /* otherwise `converged` reports the syndrome */
    agsms_settings defaults;
} decoder_table;

/* When a stop rule makes its test, and whether that reads message parities or the syndrome. */
typedef struct {
    const char *name;
    int at_start, after_group, after_iteration, on_the_fly;
} stop_rule;

/* The tables define DECODERS, STOP_RULES, and the sizes whose names start with MAX_. */
#ifndef AGSMS_TABLES
#define AGSMS_TABLES "agsms_tables.h"
#endif
#include AGSMS_TABLES

#define COUNT(array) ((int)(sizeof(array) / sizeof((array)[0])))

/* ---- The state of a decoder ---- */

enum { NOT_YET = -1 };

/* The smallest v2c magnitudes of a check, in ascending order. One place is spare, for inserting. */
typedef struct {
    int count;
    int magnitude[MAX_MINIMA + 1], edge[MAX_MINIMA + 1];
} minima_list;

struct agsms_decoder {
    const decoder_table *table; /* NULL before the first frame */
    arithmetic_table arithmetic;
    agsms_settings settings;

    /* The graph. Check m has the edges from row_start[m] up to row_start[m + 1]. The edges of
     * node n are listed in column_edge, from column_start[n] up to column_start[n + 1]. */
    int n, m, max_degree;
    int row_start[MAX_M + 1], edge_check[MAX_EDGES], edge_node[MAX_EDGES];
    int column_start[MAX_N + 1], column_edge[MAX_EDGES];

    int channel[MAX_N], posterior[MAX_N], v2c[MAX_EDGES], c2v[MAX_EDGES];
    unsigned char bits[MAX_N], syndrome[MAX_M];
    int syndrome_weight;
    unsigned char sign_parity[MAX_M]; /* the XOR of the signs of each check's v2c messages */
    minima_list minima[MAX_M];

    int iterations, groups, finished;
    int held_at;       /* the iteration for which the stop test first held, or NOT_YET */
    int parities_even; /* the stop test on the fly, for this iteration */

    /* The progress of this iteration. */
    int remaining;                /* nodes not yet updated; in a layered decoder, edges */
    int position;                 /* in the order of nodes or layers; all before it are done */
    int sweep_position;           /* the first node of the next block column to visit */
    unsigned char pending[MAX_N]; /* whether each node still waits for its update */

    /* The search. All of this is unused in static and layered decoders. */
    int unsatisfied[MAX_N];             /* the number of each node's unsatisfied checks */
    int unreliability[MAX_N];           /* E */
    int pending_with[MAX_DEGREE + 1];   /* the number of pending nodes with each value of E */
    int score[MAX_N];                   /* the rank of each node in Method I */
    int claimed_by[MAX_M];              /* the last selected group that used each check */

    /* The group that is being updated. */
    int node_count, edge_count;
    int nodes[MAX_N], edges[MAX_EDGES];
};

static int smaller(int a, int b) { return a < b ? a : b; }
static int larger(int a, int b) { return a > b ? a : b; }

static int compare_ints(const void *a, const void *b)
{
    return *(const int *)a - *(const int *)b;
}

static void sort(int *values, int count)
{
    qsort(values, (size_t)count, sizeof *values, compare_ints);
}

static inline int apply(const mapping *step, int value)
{
    value = smaller(larger(value, step->low), step->high);
    return step->outputs ? step->outputs[value - step->low] : value;
}

/* ---- The graph ---- */

static void expand_rows(agsms_decoder *d, const code_table *code)
{
    const int *columns = code->columns;
    int edge = 0;
    for (int check = 0; check < code->m; check++) {
        int degree = code->degrees[check / code->z], row = check % code->z;
        d->row_start[check] = edge;
        for (int i = 0; i < degree; i++, edge++) {
            int shift = columns[i] % code->z;
            d->edge_check[edge] = check;
            d->edge_node[edge] = columns[i] - shift + (shift + row) % code->z;
        }
        if (row == code->z - 1) columns += degree;
    }
    d->row_start[code->m] = edge;
}

static void load_graph(agsms_decoder *d, const code_table *code)
{
    d->n = code->n;
    d->m = code->m;
    expand_rows(d, code);

    /* A counting sort of the edges by node. Each column is filled from its end to its start. */
    int edges = d->row_start[d->m], end = 0;
    memset(d->column_start, 0, (size_t)(d->n + 1) * sizeof(int));
    for (int edge = 0; edge < edges; edge++) d->column_start[d->edge_node[edge]]++;
    d->max_degree = 0;
    for (int node = 0; node <= d->n; node++) {
        d->max_degree = larger(d->max_degree, d->column_start[node]);
        end += d->column_start[node];
        d->column_start[node] = end;
    }
    for (int edge = edges - 1; edge >= 0; edge--)
        d->column_edge[--d->column_start[d->edge_node[edge]]] = edge;
}

/* The paper's Omega: a count of a node's checks, scaled up to the largest column degree. */
static int omega(const agsms_decoder *d, int node, int count)
{
    return count * d->max_degree / (d->column_start[node + 1] - d->column_start[node]);
}

/* ---- Posteriors, and the syndrome and unreliabilities that follow from them ---- */

static void flip_check(agsms_decoder *d, int check)
{
    int change = d->syndrome[check] ? -1 : 1;
    d->syndrome[check] ^= 1;
    d->syndrome_weight += change;
    if (d->table->search == SEARCH_NONE) return;
    for (int edge = d->row_start[check]; edge < d->row_start[check + 1]; edge++) {
        int node = d->edge_node[edge];
        d->unsatisfied[node] += change;
        d->pending_with[d->unreliability[node]] -= d->pending[node];
        d->unreliability[node] = omega(d, node, d->unsatisfied[node]);
        d->pending_with[d->unreliability[node]] += d->pending[node];
    }
}

static inline void write_posterior(agsms_decoder *d, int node, int value)
{
    d->posterior[node] = value;
    if (d->bits[node] == (value < 0)) return;
    d->bits[node] ^= 1;
    for (int i = d->column_start[node]; i < d->column_start[node + 1]; i++)
        flip_check(d, d->edge_check[d->column_edge[i]]);
}

/* ---- Messages ---- */

static inline int is_negative(const agsms_decoder *d, int value)
{
    return apply(&d->arithmetic.negative, value);
}

/* Replaces the entry of `edge` in a list. The new entry goes behind those of equal magnitude. */
static void remember(minima_list *list, int capacity, int edge, int magnitude)
{
    int count = 0, place;
    for (int i = 0; i < list->count; i++) {
        if (list->edge[i] == edge) continue;
        list->edge[count] = list->edge[i];
        list->magnitude[count++] = list->magnitude[i];
    }
    for (place = count; place > 0 && list->magnitude[place - 1] > magnitude; place--) {
        list->edge[place] = list->edge[place - 1];
        list->magnitude[place] = list->magnitude[place - 1];
    }
    list->edge[place] = edge;
    list->magnitude[place] = magnitude;
    list->count = smaller(count + 1, capacity);
}

/* Stores a v2c message of a shuffled decoder. `was_negative` is the sign that it replaces. */
static inline void write_message(agsms_decoder *d, int edge, int value, int was_negative)
{
    int check = d->edge_check[edge];
    d->v2c[edge] = value;
    d->sign_parity[check] ^= (unsigned char)(was_negative ^ is_negative(d, value));
    if (d->table->minima) remember(&d->minima[check], d->table->minima, edge, abs(value));
}

/* The smallest magnitude on the other edges of the check of `edge`, or INT_MAX if there is none. */
static int smallest_other(const agsms_decoder *d, int edge)
{
    int check = d->edge_check[edge], least = INT_MAX;
    if (d->table->minima) {
        const minima_list *list = &d->minima[check];
        int place = list->edge[0] == edge;
        return place < list->count ? list->magnitude[place] : INT_MAX;
    }
    for (int other = d->row_start[check]; other < d->row_start[check + 1]; other++)
        least = smaller(least, other == edge ? INT_MAX : abs(d->v2c[other]));
    return least;
}

/* The XOR of the signs on the other edges of the check of `edge`. */
static inline int other_signs(const agsms_decoder *d, int edge)
{
    return d->sign_parity[d->edge_check[edge]] ^ is_negative(d, d->v2c[edge]);
}

static inline int c2v_message(const agsms_decoder *d, int least, int negative)
{
    const arithmetic_table *a = &d->arithmetic;
    int magnitude = apply(&a->correct, least == INT_MAX ? a->largest : least);
    return apply(&a->check_to_variable, (1 - 2 * negative) * magnitude);
}

/* ---- Shuffled schedules: forming a group of nodes ---- */

static void add_to_group(agsms_decoder *d, int node)
{
    d->nodes[d->node_count++] = node;
    d->pending[node] = 0;
    d->pending_with[d->unreliability[node]]--;
    d->remaining--;
}

static int group_is_full(const agsms_decoder *d)
{
    return d->node_count == d->settings.group_cap;
}

/* Takes the pending nodes whose `metric` is `best`, except any that shares a check with one that
 * is already taken. */
static void select_nodes(agsms_decoder *d, const int *metric, int best)
{
    for (int node = d->position; node < d->n && !group_is_full(d); node++) {
        if (metric[node] != best || !d->pending[node]) continue;
        int first = d->column_start[node], end = d->column_start[node + 1], shares = 0;
        for (int i = first; i < end; i++)
            shares |= d->claimed_by[d->edge_check[d->column_edge[i]]] == d->groups;
        if (shares) continue;
        for (int i = first; i < end; i++)
            d->claimed_by[d->edge_check[d->column_edge[i]]] = d->groups;
        add_to_group(d, node);
    }
}

static int largest_pending_unreliability(const agsms_decoder *d)
{
    int value = d->max_degree;
    while (d->pending_with[value] == 0) value--;
    return value;
}

/* Method II: the pending nodes with the largest E. */
static void search_largest_e(agsms_decoder *d)
{
    int best = largest_pending_unreliability(d);
    if (best >= d->settings.threshold) select_nodes(d, d->unreliability, best);
}

/* Sets the score of each pending node to F: the number of unsatisfied checks in which the node has
 * the largest E, if that reaches the threshold. Returns the largest score. */
static int score_by_checks(agsms_decoder *d)
{
    int best = 0;
    memset(d->score, 0, (size_t)d->n * sizeof(int));
    for (int check = 0; check < d->m; check++) {
        if (!d->syndrome[check]) continue;
        int first = d->row_start[check], end = d->row_start[check + 1];
        int worst = d->settings.threshold;
        for (int edge = first; edge < end; edge++)
            worst = larger(worst, d->unreliability[d->edge_node[edge]]);
        for (int edge = first; edge < end; edge++) {
            int node = d->edge_node[edge];
            if (d->pending[node] && d->unreliability[node] == worst)
                best = larger(best, ++d->score[node]);
        }
    }
    return best;
}

/* A: the scaled number of checks whose c2v sign differs from the decision of `node`. */
static int opposition(const agsms_decoder *d, int node)
{
    int count = 0;
    for (int i = d->column_start[node]; i < d->column_start[node + 1]; i++)
        count += other_signs(d, d->column_edge[i]) != d->bits[node];
    return omega(d, node, count);
}

/* Method I: of the pending nodes with the largest F, those with the largest A. */
static void search_largest_f(agsms_decoder *d)
{
    if (largest_pending_unreliability(d) < d->settings.threshold) return; /* every F is 0 */
    int largest_f = score_by_checks(d), best = 0;
    if (largest_f == 0) return;
    for (int node = d->position; node < d->n; node++) {
        if (d->score[node] != largest_f) continue;
        d->score[node] += opposition(d, node);
        best = larger(best, d->score[node]);
    }
    select_nodes(d, d->score, best);
}

/* Sweep: the nodes whose E reaches the threshold, in the next block column that has any. */
static void search_one_pass(agsms_decoder *d)
{
    while (d->node_count == 0 && d->sweep_position < d->n) {
        int first = d->sweep_position;
        d->sweep_position += d->table->code->z;
        for (int node = first; node < d->sweep_position && !group_is_full(d); node++)
            if (d->unreliability[node] >= d->settings.threshold) add_to_group(d, node);
    }
}

/* Takes the first pending nodes, up to the cap. */
static void take_remainder(agsms_decoder *d)
{
    const int *order = d->table->node_order;
    int cap = d->settings.group_cap, end = d->n;
    for (; d->position < end && !group_is_full(d); d->position++) {
        int node = order ? order[d->position] : d->position;
        if (!d->pending[node]) continue;
        /* Sweep keeps the borders of the static groups, and does not fill a group from the next. */
        if (d->table->search == SEARCH_ONE_PASS && d->node_count == 0)
            end = smaller((node / cap + 1) * cap, d->n);
        add_to_group(d, node);
    }
    if (order) sort(d->nodes, d->node_count);
}

/* Fills `nodes` with the next group, and returns its kind. */
static int form_group(agsms_decoder *d)
{
    d->node_count = 0;
    switch (d->iterations > d->settings.static_iterations ? d->table->search : SEARCH_NONE) {
    case SEARCH_NONE: break;
    case SEARCH_LARGEST_E: search_largest_e(d); break;
    case SEARCH_LARGEST_F: search_largest_f(d); break;
    case SEARCH_ONE_PASS: search_one_pass(d); break;
    }
    if (d->node_count) return AGSMS_SELECTED;
    take_remainder(d);
    return AGSMS_REMAINDER;
}

/* ---- Shuffled schedules: updating a group of nodes ---- */

static void update_node(agsms_decoder *d, int node)
{
    const arithmetic_table *a = &d->arithmetic;
    int first = d->column_start[node], end = d->column_start[node + 1], sum = d->channel[node];
    for (int i = first; i < end; i++) sum += d->c2v[d->column_edge[i]];
    write_posterior(d, node, apply(&a->posterior, sum));
    for (int i = first; i < end; i++) {
        int edge = d->column_edge[i];
        int extrinsic = apply(&a->extrinsic, d->posterior[node] - d->c2v[edge]);
        write_message(d, edge, apply(&a->message, extrinsic), is_negative(d, d->v2c[edge]));
    }
}

static int update_next_group(agsms_decoder *d)
{
    int kind = form_group(d), count = 0;
    /* All c2v messages come first, because they use the v2c messages from before the group. */
    for (int member = 0; member < d->node_count; member++) {
        int node = d->nodes[member];
        for (int i = d->column_start[node]; i < d->column_start[node + 1]; i++) {
            int edge = d->column_edge[i];
            d->c2v[edge] = c2v_message(d, smallest_other(d, edge), other_signs(d, edge));
            d->edges[count++] = edge;
        }
    }
    d->edge_count = count;
    for (int member = 0; member < d->node_count; member++) update_node(d, d->nodes[member]);
    return kind;
}

/* ---- The row-layered schedule ---- */

static void update_check(agsms_decoder *d, int check)
{
    const arithmetic_table *a = &d->arithmetic;
    int first = d->row_start[check], end = d->row_start[check + 1];
    int least = INT_MAX, second = INT_MAX, signs = 0, extrinsic_signs = 0;
    /* Between the two loops, the place of each posterior holds the extrinsic value. */
    for (int edge = first; edge < end; edge++) {
        int node = d->edge_node[edge];
        int extrinsic = apply(&a->extrinsic, d->posterior[node] - d->c2v[edge]);
        int message = apply(&a->message, extrinsic);
        d->posterior[node] = extrinsic;
        d->v2c[edge] = message;
        second = smaller(second, larger(least, abs(message)));
        least = smaller(least, abs(message));
        signs ^= is_negative(d, message);
        extrinsic_signs ^= is_negative(d, extrinsic);
    }
    if (extrinsic_signs) d->parities_even = 0;
    for (int edge = first; edge < end; edge++) {
        int node = d->edge_node[edge], message = d->v2c[edge];
        int other = abs(message) == least ? second : least;
        d->c2v[edge] = c2v_message(d, other, signs ^ is_negative(d, message));
        write_posterior(d, node, apply(&a->posterior, d->posterior[node] + d->c2v[edge]));
    }
}

/* Updates the next layer that has any edge. A layer is z checks, which share no node. */
static int update_next_layer(agsms_decoder *d)
{
    const int *order = d->table->layer_order;
    int z = d->table->code->z, first, count;
    do {
        first = z * (order ? order[d->position] : d->position);
        count = d->row_start[first + z] - d->row_start[first];
        d->position++;
    } while (count == 0);
    for (int check = first; check < first + z; check++) update_check(d, check);
    for (int i = 0; i < count; i++) {
        d->edges[i] = d->row_start[first] + i;
        d->nodes[i] = d->edge_node[d->edges[i]];
    }
    d->node_count = d->edge_count = count;
    d->remaining -= count;
    return AGSMS_LAYER;
}

/* ---- Iterations, and when they end ---- */

static void start_iteration(agsms_decoder *d)
{
    d->iterations++;
    d->position = d->sweep_position = 0;
    if (d->table->layered) {
        d->remaining = d->row_start[d->m];
        d->parities_even = 1;
        return;
    }
    d->remaining = d->n;
    d->parities_even = memchr(d->sign_parity, 1, (size_t)d->m) == NULL;
    memset(d->pending, 1, (size_t)d->n);
    memset(d->pending_with, 0, sizeof d->pending_with);
    for (int node = 0; node < d->n; node++) d->pending_with[d->unreliability[node]]++;
}

/* Makes the stop test if one is due, and decides whether decoding has ended. */
static void test_for_stop(agsms_decoder *d)
{
    const stop_rule *rule = &STOP_RULES[d->settings.stop];
    int between_iterations = d->remaining == 0, last = d->settings.max_iter;
    int due = d->iterations == 0
                  ? rule->at_start
                  : rule->after_group || (rule->after_iteration && between_iterations);
    int holds = rule->on_the_fly ? d->parities_even : d->syndrome_weight == 0;
    if (due && holds && d->held_at == NOT_YET) d->held_at = d->iterations;
    if (d->held_at != NOT_YET) last = smaller(last, d->held_at + d->table->stop_delay);
    d->finished = (between_iterations || (due && holds)) && d->iterations >= last;
}

/* ---- Loading a frame ---- */

static int columns_in(const int *runs)
{
    int total = 0;
    for (; runs[1]; runs += 2) total += runs[1];
    return total;
}

/* Whether `column` is in a list of runs. Calls must come in ascending order of `column`, because
 * each moves `*runs` past the runs that end before it. */
static int is_listed(const int **runs, int column)
{
    while ((*runs)[1] && column >= (*runs)[0] + (*runs)[1]) *runs += 2;
    return (*runs)[1] && column >= (*runs)[0];
}

static int largest_llr(const decoder_table *table)
{
    return (1 << (table->llr_bits - 1)) - 1;
}

static int is_code(int code) { return code >= 0 && code < COUNT(DECODERS); }

static int check_settings(const agsms_settings *s)
{
    if (!is_code(s->code)) return AGSMS_ERROR_CODE;
    const decoder_table *table = &DECODERS[s->code];
    if (s->threshold < 1 || s->threshold > 255) return AGSMS_ERROR_THRESHOLD;
    if (s->group_cap < 1 || s->group_cap > table->code->n) return AGSMS_ERROR_GROUP_CAP;
    if (table->order_needs_cap && s->group_cap != table->defaults.group_cap)
        return AGSMS_ERROR_GROUP_CAP;
    if (s->static_iterations < 0 || s->static_iterations > 255)
        return AGSMS_ERROR_STATIC_ITERATIONS;
    if (s->max_iter < 1 || s->max_iter > 255) return AGSMS_ERROR_MAX_ITER;
    if (s->stop < 0 || s->stop >= COUNT(STOP_RULES)) return AGSMS_ERROR_STOP;
    if (table->stop_delay && STOP_RULES[s->stop].after_group) return AGSMS_ERROR_STOP;
    return AGSMS_OK;
}

static int check_frame(const decoder_table *table, const int *llr, int length)
{
    const code_table *code = table->code;
    int unpunctured = code->n - columns_in(code->punctured), top = largest_llr(table);
    int transmitted = unpunctured - columns_in(code->shortened);
    if (length != code->n && length != unpunctured && length != transmitted)
        return AGSMS_ERROR_LENGTH;
    for (int i = 0; i < length; i++)
        if (llr[i] < -top - 1 || llr[i] > top) return AGSMS_ERROR_LLR;
    return AGSMS_OK;
}

/* A punctured column that the frame leaves out gets 0, and a shortened one the largest LLR. */
static void load_channel(agsms_decoder *d, const int *llr, int length)
{
    const int *punctured = d->table->code->punctured, *shortened = d->table->code->shortened;
    int lacks_punctured = length < d->n, lacks_shortened = length < d->n - columns_in(punctured);
    for (int node = 0; node < d->n; node++) {
        int value;
        if (lacks_punctured && is_listed(&punctured, node)) value = 0;
        else if (lacks_shortened && is_listed(&shortened, node)) value = largest_llr(d->table);
        else value = *llr++;
        d->channel[node] = apply(&d->arithmetic.channel, value);
    }
}

/* Starts from the all-zero codeword, and then writes the first posteriors and messages. */
static void reset_state(agsms_decoder *d)
{
    d->iterations = d->groups = d->remaining = d->syndrome_weight = d->parities_even = 0;
    d->held_at = NOT_YET;
    for (int node = 0; node < d->n; node++) {
        d->bits[node] = d->pending[node] = 0;
        d->unsatisfied[node] = d->unreliability[node] = 0;
    }
    for (int check = 0; check < d->m; check++) {
        d->syndrome[check] = d->sign_parity[check] = 0;
        d->minima[check].count = 0;
        d->claimed_by[check] = NOT_YET;
    }
    for (int node = 0; node < d->n; node++)
        write_posterior(d, node, apply(&d->arithmetic.first_posterior, d->channel[node]));
    for (int edge = 0; edge < d->row_start[d->m]; edge++) {
        int channel = d->channel[d->edge_node[edge]];
        write_message(d, edge, apply(&d->arithmetic.first_message, channel), 0);
        d->c2v[edge] = 0;
    }
}

/* ---- The functions of agsms.h ---- */

agsms_decoder *agsms_create(void) { return (agsms_decoder *)calloc(1, sizeof(agsms_decoder)); }

void agsms_destroy(agsms_decoder *decoder) { free(decoder); }

int agsms_start(agsms_decoder *d, const agsms_settings *settings, const int *llr, int length)
{
    if (!d || !llr) return AGSMS_ERROR_NULL;
    if (!settings) settings = &DECODERS[0].defaults;
    int error = check_settings(settings);
    if (error) return error;
    const decoder_table *table = &DECODERS[settings->code];
    error = check_frame(table, llr, length);
    if (error) return error;

    if (!d->table || d->table->code != table->code) load_graph(d, table->code);
    d->table = table;
    d->arithmetic = *table->arithmetic;
    d->settings = *settings;
    load_channel(d, llr, length);
    reset_state(d);
    test_for_stop(d);
    return AGSMS_OK;
}

int agsms_step(agsms_decoder *d, agsms_update *update)
{
    if (!d) return AGSMS_ERROR_NULL;
    if (!d->table) return AGSMS_ERROR_NO_FRAME;
    if (d->finished) return 0;
    if (d->remaining == 0) start_iteration(d);
    int syndrome_weight = d->syndrome_weight;
    int kind = d->table->layered ? update_next_layer(d) : update_next_group(d);
    if (update) {
        sort(d->nodes, d->node_count);
        sort(d->edges, d->edge_count);
        update->iteration = d->iterations;
        update->group = d->groups;
        update->kind = kind;
        update->syndrome_weight = syndrome_weight;
        update->node_count = d->node_count;
        update->edge_count = d->edge_count;
        update->nodes = d->nodes;
        update->edges = d->edges;
        update->posterior = d->posterior;
        update->c2v = d->c2v;
        update->v2c = d->v2c;
        update->edge_check = d->edge_check;
        update->edge_node = d->edge_node;
    }
    d->groups++;
    test_for_stop(d);
    return 1;
}

int agsms_finish(agsms_decoder *d, agsms_result *result)
{
    if (!d || !result) return AGSMS_ERROR_NULL;
    if (!d->table) return AGSMS_ERROR_NO_FRAME;
    while (!d->finished) agsms_step(d, NULL);
    result->n = d->n;
    result->bits = d->bits;
    result->posterior = d->posterior;
    result->iterations = d->iterations;
    result->groups = d->groups;
    result->converged =
        d->table->converged_by_stop_test ? d->held_at != NOT_YET : d->syndrome_weight == 0;
    return AGSMS_OK;
}

int agsms_decode(agsms_decoder *decoder, const agsms_settings *settings, const int *llr,
                 int length, agsms_result *result)
{
    int error = result ? agsms_start(decoder, settings, llr, length) : (int)AGSMS_ERROR_NULL;
    return error ? error : agsms_finish(decoder, result);
}

int agsms_code_count(void) { return COUNT(DECODERS); }

int agsms_get_code_info(int code, agsms_code_info *info)
{
    if (!info) return AGSMS_ERROR_NULL;
    if (!is_code(code)) return AGSMS_ERROR_CODE;
    const code_table *table = DECODERS[code].code;
    info->name = table->name;
    info->n = table->n;
    info->m = table->m;
    info->punctured = columns_in(table->punctured);
    info->shortened = columns_in(table->shortened);
    info->llr_bits = DECODERS[code].llr_bits;
    return AGSMS_OK;
}

int agsms_default_settings(int code, agsms_settings *settings)
{
    if (!settings) return AGSMS_ERROR_NULL;
    if (!is_code(code)) return AGSMS_ERROR_CODE;
    *settings = DECODERS[code].defaults;
    return AGSMS_OK;
}

/* The value of up to nine decimal digits. Any other text gives -1, which no setting allows. */
static int parse_number(const char *text)
{
    size_t digits = strspn(text, "0123456789");
    return digits >= 1 && digits <= 9 && text[digits] == '\0' ? atoi(text) : -1;
}

int agsms_set(agsms_settings *settings, const char *name, const char *value)
{
    if (!settings || !name || !value) return AGSMS_ERROR_NULL;
    agsms_settings changed = *settings;
    int number = parse_number(value);
    if (strcmp(name, "code") == 0) {
        for (int code = 0; code < COUNT(DECODERS) && number < 0; code++)
            if (strcmp(value, DECODERS[code].code->name) == 0) number = code;
        return agsms_default_settings(number, settings);
    }
    if (strcmp(name, "stop") == 0) {
        for (int rule = 0; rule < COUNT(STOP_RULES); rule++)
            if (strcmp(value, STOP_RULES[rule].name) == 0) number = rule;
        changed.stop = number;
    }
    else if (strcmp(name, "threshold") == 0) changed.threshold = number;
    else if (strcmp(name, "group_cap") == 0) changed.group_cap = number;
    else if (strcmp(name, "static_iterations") == 0) changed.static_iterations = number;
    else if (strcmp(name, "max_iter") == 0) changed.max_iter = number;
    else return AGSMS_ERROR_SETTING_NAME;
    int error = check_settings(&changed);
    if (!error) *settings = changed;
    return error;
}

const char *agsms_error_text(int error)
{
    switch (error) {
    case AGSMS_OK: return "no error";
    case AGSMS_ERROR_NULL: return "a pointer is NULL";
    case AGSMS_ERROR_CODE: return "code must be one of the codes in agsms_tables.h";
    case AGSMS_ERROR_THRESHOLD: return "threshold must be from 1 to 255";
    case AGSMS_ERROR_GROUP_CAP:
        return "group_cap must be from 1 to N, and cannot change if the order is informed";
    case AGSMS_ERROR_STATIC_ITERATIONS: return "static_iterations must be from 0 to 255";
    case AGSMS_ERROR_MAX_ITER: return "max_iter must be from 1 to 255";
    case AGSMS_ERROR_STOP:
        return "stop must be iteration, group, never, before-iteration or on-the-fly (0 to 4), "
               "and cannot be group if there is a stop delay";
    case AGSMS_ERROR_SETTING_NAME:
        return "the settings are code, threshold, group_cap, static_iterations, max_iter and stop";
    case AGSMS_ERROR_LENGTH: return "the number of LLRs does not fit the code";
    case AGSMS_ERROR_LLR: return "an LLR is not a whole number that fits in llr_bits bits";
    case AGSMS_ERROR_NO_FRAME: return "no frame has been started";
    default: return "unknown error";
    }
}
