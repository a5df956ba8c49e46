/* A bit-accurate model of a fixed-point min-sum LDPC decoder.
 *
 * The model has no global state. Each agsms_decoder decodes one frame at a time, and different
 * threads may use different decoders. Codes, nodes, checks and edges are numbered from 0. LLRs
 * are integers in LSBs, and a positive LLR means bit 0.
 */
#ifndef AGSMS_H
#define AGSMS_H

#ifdef __cplusplus
extern "C" {
#endif

/* A function that can fail returns one of these negative numbers, and then changes nothing. */
enum agsms_error {
    AGSMS_OK = 0,
    AGSMS_ERROR_NULL = -1,
    AGSMS_ERROR_CODE = -2,
    AGSMS_ERROR_THRESHOLD = -3,
    AGSMS_ERROR_GROUP_CAP = -4,
    AGSMS_ERROR_STATIC_ITERATIONS = -5,
    AGSMS_ERROR_MAX_ITER = -6,
    AGSMS_ERROR_STOP = -7,
    AGSMS_ERROR_SETTING_NAME = -8,
    AGSMS_ERROR_LENGTH = -9,
    AGSMS_ERROR_LLR = -10,
    AGSMS_ERROR_NO_FRAME = -11
};

/* The stop rules. The first three have the numbers of the cfg_stop port. */
enum agsms_stop {
    AGSMS_STOP_ITERATION = 0,
    AGSMS_STOP_GROUP = 1,
    AGSMS_STOP_NEVER = 2,
    AGSMS_STOP_BEFORE_ITERATION = 3,
    AGSMS_STOP_ON_THE_FLY = 4
};

/* How a group was formed: by the adaptive search, from the nodes left over, or as a layer. */
enum agsms_kind { AGSMS_SELECTED = 0, AGSMS_REMAINDER = 1, AGSMS_LAYER = 2 };

/* What may change with each frame, as on the cfg_* ports. The rest is fixed in the tables. */
typedef struct {
    int code;              /* 0 to agsms_code_count() - 1 */
    int threshold;         /* 1 to 255 */
    int group_cap;         /* 1 to N */
    int static_iterations; /* 0 to 255 */
    int max_iter;          /* 1 to 255 */
    int stop;              /* an agsms_stop */
} agsms_settings;

typedef struct {
    const char *name;
    int n, m;                 /* the columns and rows of the parity-check matrix */
    int punctured, shortened; /* how many columns are not transmitted, for each reason */
    int llr_bits;             /* the width of a channel LLR, in two's complement */
} agsms_code_info;

/* One group update. The arrays belong to the decoder, and are valid until its next call. */
typedef struct {
    int iteration;       /* from 1 */
    int group;           /* from 0, through the whole frame */
    int kind;            /* an agsms_kind */
    int syndrome_weight; /* the number of unsatisfied checks before this update */
    int node_count, edge_count;
    const int *nodes, *edges; /* those that were updated, in ascending order */
    const int *posterior;     /* indexed by node, as in posterior[nodes[i]] */
    /* These are indexed by edge, as in c2v[edges[i]]. Edges are numbered row by row. */
    const int *c2v, *v2c, *edge_check, *edge_node;
} agsms_update;

/* A decoded frame. The arrays belong to the decoder, and are valid until its next frame. */
typedef struct {
    int n;                     /* the length of both arrays */
    const unsigned char *bits; /* each 0 or 1 */
    const int *posterior;
    int iterations, groups, converged;
} agsms_result;

typedef struct agsms_decoder agsms_decoder;

/* A sentence that explains an agsms_error. */
const char *agsms_error_text(int error);

int agsms_code_count(void);
int agsms_get_code_info(int code, agsms_code_info *info);

/* Gives the settings with which the tables of `code` were generated. */
int agsms_default_settings(int code, agsms_settings *settings);

/* Changes the setting `name` to `value`: a number, or the name of a code or of a stop rule.
 * Setting "code" also resets the other settings to the defaults of that code. */
int agsms_set(agsms_settings *settings, const char *name, const char *value);

/* Returns a decoder for all the codes, or NULL if there is not enough memory. */
agsms_decoder *agsms_create(void);
void agsms_destroy(agsms_decoder *decoder);

/* Decodes one frame: agsms_start, then agsms_finish. */
int agsms_decode(agsms_decoder *decoder, const agsms_settings *settings, const int *llr,
                 int length, agsms_result *result);

/* Loads a frame, in place of any earlier one. `llr` has a value for each of the N columns, or for
 * the transmitted columns, or for those and the shortened ones. NULL settings stand for the
 * defaults of code 0. */
int agsms_start(agsms_decoder *decoder, const agsms_settings *settings, const int *llr,
                int length);

/* Updates the next group and returns 1, or returns 0 if decoding has ended. `update` may be NULL. */
int agsms_step(agsms_decoder *decoder, agsms_update *update);

/* Makes the updates that are left, and gives the result. */
int agsms_finish(agsms_decoder *decoder, agsms_result *result);

#ifdef __cplusplus
}
#endif

#endif
