/* The gateway for MATLAB and GNU Octave:
 *
 *     result = agsms_decode(llr)
 *     result = agsms_decode(llr, settings)
 *     [result, updates] = agsms_decode(...)
 *
 * `llr` is one frame as a vector, or a matrix with one frame per column, in LSBs. `settings` is a
 * struct with any of the fields of agsms_settings. `result` has one column per frame in each of
 * its fields. `updates` has one element per group update of a single frame. Nodes, edges and codes
 * are numbered from 0, as in the hardware.
 */
#include "agsms.h"
#include "mex.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

#define COUNT(array) ((int)(sizeof(array) / sizeof((array)[0])))

static void apply_setting(agsms_settings *settings, const char *name, const mxArray *value)
{
    char text[256] = "";
    if (value && mxIsChar(value)) {
        if (mxGetString(value, text, sizeof text) != 0) text[0] = '\0';
    } else if (value && mxIsNumeric(value) && !mxIsComplex(value) &&
               mxGetNumberOfElements(value) == 1) {
        snprintf(text, sizeof text, "%.17g", mxGetScalar(value));
    }
    int error = agsms_set(settings, name, text);
    if (error) mexErrMsgIdAndTxt("agsms:settings", "settings.%s: %s.", name, agsms_error_text(error));
}

static agsms_settings read_settings(const mxArray *given)
{
    agsms_settings settings;
    agsms_default_settings(0, &settings);
    if (!given) return settings;
    if (!mxIsStruct(given) || mxGetNumberOfElements(given) != 1)
        mexErrMsgIdAndTxt("agsms:settings", "settings must be one struct.");
    /* The code comes first, because it gives the defaults of the others. */
    if (mxGetFieldNumber(given, "code") >= 0)
        apply_setting(&settings, "code", mxGetField(given, 0, "code"));
    for (int field = 0; field < mxGetNumberOfFields(given); field++) {
        const char *name = mxGetFieldNameByNumber(given, field);
        if (strcmp(name, "code") != 0)
            apply_setting(&settings, name, mxGetFieldByNumber(given, 0, field));
    }
    return settings;
}

/* The values of any real numeric matrix, in memory that is freed when the call ends. */
static int *read_llrs(const mxArray *given)
{
    mxArray *input = (mxArray *)given, *converted;
    size_t count = mxGetNumberOfElements(given);
    if (!mxIsNumeric(given) || mxIsComplex(given) || mxIsSparse(given) ||
        mxGetNumberOfDimensions(given) != 2 || count == 0 || count > INT_MAX)
        mexErrMsgIdAndTxt("agsms:llr", "llr must be a real, full matrix that is not empty.");
    mexCallMATLAB(1, &converted, 1, &input, "double");
    const double *values = mxGetPr(converted);
    int *llr = (int *)mxMalloc(count * sizeof(int));
    for (size_t i = 0; i < count; i++) {
        if (!(values[i] > -1e9 && values[i] < 1e9) || values[i] != (int)values[i])
            mexErrMsgIdAndTxt("agsms:llr", "llr(%d) is %g, which is not a quantized LLR.",
                              (int)i + 1, values[i]);
        llr[i] = (int)values[i];
    }
    mxDestroyArray(converted);
    return llr;
}

/* A column of the first `count` of `values`; or with `indices`, of the values at those places. */
static mxArray *column(const int *values, const int *indices, int count)
{
    mxArray *array = mxCreateDoubleMatrix((mwSize)count, 1, mxREAL);
    double *entries = mxGetPr(array);
    for (int i = 0; i < count; i++) entries[i] = values[indices ? indices[i] : i];
    return array;
}

/* Steps through a frame that has just been started, and makes `groups` updates. */
static mxArray *list_updates(agsms_decoder *decoder, int groups)
{
    const char *kinds[] = {"selected", "remainder", "layer"};
    const char *fields[] = {"iteration", "group", "kind", "syndrome_weight", "members",
                            "posterior", "edges", "c2v",  "v2c"};
    mxArray *updates = mxCreateStructMatrix((mwSize)groups, 1, COUNT(fields), fields);
    agsms_update u;
    while (agsms_step(decoder, &u) == 1) {
        mxArray *values[] = {mxCreateDoubleScalar(u.iteration),
                             mxCreateDoubleScalar(u.group),
                             mxCreateString(kinds[u.kind]),
                             mxCreateDoubleScalar(u.syndrome_weight),
                             column(u.nodes, NULL, u.node_count),
                             column(u.posterior, u.nodes, u.node_count),
                             column(u.edges, NULL, u.edge_count),
                             column(u.c2v, u.edges, u.edge_count),
                             column(u.v2c, u.edges, u.edge_count)};
        for (int field = 0; field < COUNT(fields); field++)
            mxSetFieldByNumber(updates, (mwIndex)u.group, field, values[field]);
    }
    return updates;
}

static mxArray *create_results(int n, int frames)
{
    const char *fields[] = {"bits", "posterior", "iterations", "groups", "converged"};
    mxArray *results = mxCreateStructMatrix(1, 1, COUNT(fields), fields);
    mxSetField(results, 0, "bits", mxCreateDoubleMatrix((mwSize)n, (mwSize)frames, mxREAL));
    mxSetField(results, 0, "posterior", mxCreateDoubleMatrix((mwSize)n, (mwSize)frames, mxREAL));
    mxSetField(results, 0, "iterations", mxCreateDoubleMatrix(1, (mwSize)frames, mxREAL));
    mxSetField(results, 0, "groups", mxCreateDoubleMatrix(1, (mwSize)frames, mxREAL));
    mxSetField(results, 0, "converged", mxCreateLogicalMatrix(1, (mwSize)frames));
    return results;
}

static void store_result(mxArray *results, int frame, const agsms_result *result)
{
    size_t first = (size_t)frame * (size_t)result->n;
    double *bits = mxGetPr(mxGetField(results, 0, "bits")) + first;
    double *posterior = mxGetPr(mxGetField(results, 0, "posterior")) + first;
    for (int node = 0; node < result->n; node++) {
        bits[node] = result->bits[node];
        posterior[node] = result->posterior[node];
    }
    mxGetPr(mxGetField(results, 0, "iterations"))[frame] = result->iterations;
    mxGetPr(mxGetField(results, 0, "groups"))[frame] = result->groups;
    mxGetLogicals(mxGetField(results, 0, "converged"))[frame] = result->converged != 0;
}

void mexFunction(int output_count, mxArray *outputs[], int input_count, const mxArray *inputs[])
{
    if (input_count < 1 || input_count > 2 || output_count > 2)
        mexErrMsgIdAndTxt("agsms:usage", "Use [result, updates] = agsms_decode(llr, settings).");
    agsms_settings settings = read_settings(input_count == 2 ? inputs[1] : NULL);
    int *llr = read_llrs(inputs[0]);
    int rows = (int)mxGetM(inputs[0]), columns = (int)mxGetN(inputs[0]);
    int length = rows == 1 ? columns : rows, frames = rows == 1 ? 1 : columns;
    if (output_count == 2 && frames != 1)
        mexErrMsgIdAndTxt("agsms:usage", "updates are given for one frame, not %d.", frames);

    agsms_code_info info;
    agsms_result result;
    agsms_get_code_info(settings.code, &info);
    outputs[0] = create_results(info.n, frames);
    agsms_decoder *decoder = agsms_create();
    if (!decoder) mexErrMsgIdAndTxt("agsms:memory", "There is not enough memory.");
    for (int frame = 0; frame < frames; frame++) {
        int error = agsms_decode(decoder, &settings, llr + frame * length, length, &result);
        if (error) {
            agsms_destroy(decoder); /* the next call does not return */
            mexErrMsgIdAndTxt("agsms:llr", "Frame %d, of %d LLRs: %s. %s has N = %d and %d-bit LLRs.",
                              frame + 1, length, agsms_error_text(error), info.name, info.n,
                              info.llr_bits);
        }
        store_result(outputs[0], frame, &result);
    }
    if (output_count == 2) {
        /* The first run gave the number of updates, and a second run lists them. */
        agsms_start(decoder, &settings, llr, length);
        outputs[1] = list_updates(decoder, result.groups);
    }
    agsms_destroy(decoder);
    mxFree(llr);
}
