/* Uses agsms.h rightly and wrongly. Code 0 must have 4 columns, and code 1 must have 128. */
#include "agsms.h"

#include <assert.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

int main(void)
{
    agsms_decoder *a = agsms_create(), *b = agsms_create();
    agsms_settings settings, wrong;
    agsms_code_info info;
    agsms_update update;
    agsms_result alone, interrupted;
    int llr[128], too_large[4] = {0, 0, 0, INT_MAX}, updates = 0;
    for (int i = 0; i < 128; i++) llr[i] = i * 37 % 41 - 12;

    assert(agsms_step(a, &update) == AGSMS_ERROR_NO_FRAME);
    assert(agsms_finish(a, &alone) == AGSMS_ERROR_NO_FRAME);
    assert(agsms_step(NULL, &update) == AGSMS_ERROR_NULL);
    assert(agsms_start(NULL, NULL, llr, 4) == AGSMS_ERROR_NULL);
    assert(agsms_get_code_info(agsms_code_count(), &info) == AGSMS_ERROR_CODE);
    assert(agsms_default_settings(-1, &settings) == AGSMS_ERROR_CODE);
    assert(agsms_default_settings(1, &settings) == AGSMS_OK);
    wrong = settings;
    assert(agsms_set(&wrong, "max_iter", "0") == AGSMS_ERROR_MAX_ITER);
    assert(agsms_set(&wrong, "scale", "1") == AGSMS_ERROR_SETTING_NAME);
    assert(memcmp(&wrong, &settings, sizeof settings) == 0);
    wrong.code = INT_MIN;

    /* Neither a refused call nor another decoder disturbs a frame. */
    assert(agsms_start(a, &settings, llr, 128) == AGSMS_OK);
    while (agsms_step(a, &update) == 1) {
        assert(update.group == updates++);
        assert(agsms_start(a, &wrong, llr, 128) == AGSMS_ERROR_CODE);
        assert(agsms_start(a, NULL, llr, 0) == AGSMS_ERROR_LENGTH);
        assert(agsms_start(a, NULL, llr, -4) == AGSMS_ERROR_LENGTH);
        assert(agsms_start(a, NULL, llr, INT_MAX) == AGSMS_ERROR_LENGTH);
        assert(agsms_start(a, NULL, too_large, 4) == AGSMS_ERROR_LLR);
        assert(agsms_start(a, NULL, NULL, 4) == AGSMS_ERROR_NULL);
        assert(agsms_decode(a, NULL, llr, 4, NULL) == AGSMS_ERROR_NULL);
        assert(agsms_decode(b, NULL, llr, 4, &alone) == AGSMS_OK && alone.n == 4);
    }
    assert(agsms_step(a, &update) == 0);
    assert(agsms_finish(a, &interrupted) == AGSMS_OK);
    assert(agsms_decode(b, &settings, llr, 128, &alone) == AGSMS_OK);
    assert(updates > 3 && alone.groups == updates && interrupted.groups == updates);
    assert(memcmp(alone.posterior, interrupted.posterior, 128 * sizeof(int)) == 0);

    for (int error = AGSMS_ERROR_NO_FRAME; error <= 0; error++)
        assert(strcmp(agsms_error_text(error), agsms_error_text(1)) != 0);
    agsms_destroy(a);
    agsms_destroy(b);
    agsms_destroy(NULL);
    puts("done");
    return 0;
}
