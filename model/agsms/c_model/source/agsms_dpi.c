/* The DPI-C functions that agsms_pkg.sv imports.
 *
 * Only int, chandle and string values cross the boundary. Their C types are fixed by IEEE 1800, so
 * this file needs no svdpi.h. Arrays cross one element per call, because not every simulator can
 * pass a dynamic array.
 */
#include "agsms.h"

#include <stdlib.h>

/* What a chandle points to. */
typedef struct {
    agsms_decoder *decoder;
    int *llr;
    int capacity; /* of llr: the length of the longest code */
    agsms_update update;
    agsms_result result;
} dpi_model;

#ifdef __cplusplus
extern "C" {
#endif

void agsms_dpi_destroy(void *handle)
{
    dpi_model *model = (dpi_model *)handle;
    if (!model) return;
    agsms_destroy(model->decoder);
    free(model->llr);
    free(model);
}

void *agsms_dpi_create(void)
{
    agsms_code_info info;
    dpi_model *model = (dpi_model *)calloc(1, sizeof *model);
    if (!model) return NULL;
    for (int code = 0; agsms_get_code_info(code, &info) == AGSMS_OK; code++)
        if (info.n > model->capacity) model->capacity = info.n;
    model->llr = (int *)calloc((size_t)model->capacity, sizeof(int));
    model->decoder = agsms_create();
    if (model->llr && model->decoder) return model;
    agsms_dpi_destroy(model);
    return NULL;
}

const char *agsms_dpi_code_name(int code)
{
    agsms_code_info info;
    return agsms_get_code_info(code, &info) ? "" : info.name;
}

int agsms_dpi_code_length(int code)
{
    agsms_code_info info;
    int error = agsms_get_code_info(code, &info);
    return error ? error : info.n;
}

/* An unknown code gives zeros, and agsms_dpi_start then reports it. */
void agsms_dpi_defaults(int code, int *threshold, int *group_cap, int *static_iterations,
                        int *max_iter, int *stop)
{
    agsms_settings settings = {0, 0, 0, 0, 0, 0};
    agsms_default_settings(code, &settings);
    *threshold = settings.threshold;
    *group_cap = settings.group_cap;
    *static_iterations = settings.static_iterations;
    *max_iter = settings.max_iter;
    *stop = settings.stop;
}

/* An index beyond the longest code is ignored, and agsms_dpi_start then reports the length. */
void agsms_dpi_put_llr(void *handle, int index, int value)
{
    dpi_model *model = (dpi_model *)handle;
    if (model && index >= 0 && index < model->capacity) model->llr[index] = value;
}

int agsms_dpi_start(void *handle, int length, int code, int threshold, int group_cap,
                    int static_iterations, int max_iter, int stop)
{
    dpi_model *model = (dpi_model *)handle;
    agsms_settings settings = {code, threshold, group_cap, static_iterations, max_iter, stop};
    if (!model) return AGSMS_ERROR_NULL;
    model->update.node_count = model->update.edge_count = model->result.n = 0;
    return agsms_start(model->decoder, &settings, model->llr, length);
}

int agsms_dpi_step(void *handle, int *iteration, int *group, int *kind, int *node_count,
                   int *edge_count)
{
    dpi_model *model = (dpi_model *)handle;
    int status = model ? agsms_step(model->decoder, &model->update) : (int)AGSMS_ERROR_NULL;
    *iteration = *group = *kind = *node_count = *edge_count = 0;
    if (status != 1) return status;
    *iteration = model->update.iteration;
    *group = model->update.group;
    *kind = model->update.kind;
    *node_count = model->update.node_count;
    *edge_count = model->update.edge_count;
    return status;
}

/* One node of the last update. An index that is out of range gives node -1. */
void agsms_dpi_get_node(void *handle, int index, int *node, int *posterior)
{
    const dpi_model *model = (const dpi_model *)handle;
    int valid = model && index >= 0 && index < model->update.node_count;
    *node = valid ? model->update.nodes[index] : -1;
    *posterior = valid ? model->update.posterior[*node] : 0;
}

/* One edge of the last update. An index that is out of range gives check and node -1. */
void agsms_dpi_get_edge(void *handle, int index, int *check, int *node, int *c2v, int *v2c)
{
    const dpi_model *model = (const dpi_model *)handle;
    *check = *node = -1;
    *c2v = *v2c = 0;
    if (!model || index < 0 || index >= model->update.edge_count) return;
    int edge = model->update.edges[index];
    *check = model->update.edge_check[edge];
    *node = model->update.edge_node[edge];
    *c2v = model->update.c2v[edge];
    *v2c = model->update.v2c[edge];
}

int agsms_dpi_finish(void *handle, int *n, int *iterations, int *groups, int *converged)
{
    dpi_model *model = (dpi_model *)handle;
    int error = model ? agsms_finish(model->decoder, &model->result) : (int)AGSMS_ERROR_NULL;
    *n = *iterations = *groups = *converged = 0;
    if (error) return error;
    *n = model->result.n;
    *iterations = model->result.iterations;
    *groups = model->result.groups;
    *converged = model->result.converged;
    return AGSMS_OK;
}

/* One posterior of the finished frame. A node that is out of range gives 0. */
int agsms_dpi_get_posterior(void *handle, int node)
{
    const dpi_model *model = (const dpi_model *)handle;
    return model && node >= 0 && node < model->result.n ? model->result.posterior[node] : 0;
}

#ifdef __cplusplus
}
#endif
