/* The program `decode`: quantized frames from standard input, and their results as JSON. */
#include "agsms.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char USAGE[] =
    "Usage: decode [--trace] [--SETTING VALUE]... < FRAMES\n"
    "\n"
    "Decodes one frame per line, and prints one JSON object per frame. A frame is whole numbers of\n"
    "LSBs, separated by spaces or commas. A # starts a comment. A word such as max_iter=5 changes a\n"
    "setting for its line alone. The first bad line ends the program with status 2.\n"
    "\n"
    "  --trace    Also print every group update.\n"
    "  SETTING    code, threshold, group-cap, static-iterations, max-iter or stop.\n"
    "\n"
    "Codes, of which 0 is the default:\n";

/* The code comes first, because it gives the defaults of the others. */
enum { SETTING_COUNT = 6, WORD_SIZE = 256 };
static const char *const SETTING_NAMES[SETTING_COUNT] = {
    "code", "threshold", "group_cap", "static_iterations", "max_iter", "stop"};

/* The text of each setting, or "" where it has its default. */
typedef struct {
    char text[SETTING_COUNT][WORD_SIZE];
} given_settings;

typedef struct {
    long line; /* the line that is being read; 0 while the flags are read */
    int trace;
    given_settings flags, given;
    int *llr;
    int length, capacity;
    agsms_decoder *decoder;
} program;

static void release(program *p)
{
    free(p->llr);
    agsms_destroy(p->decoder);
}

/* Prints an error with its line number, and ends the program. */
static void fail(program *p, const char *format, ...)
{
    char message[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    for (char *c = message; *c; c++)
        if (!isprint((unsigned char)*c)) *c = '?';
    if (p->line) fprintf(stderr, "decode: standard input, line %ld: %s.\n", p->line, message);
    else fprintf(stderr, "decode: %s.\n", message);
    release(p);
    exit(2);
}

/* ---- Settings ---- */

static void note_setting(program *p, char *name, const char *value)
{
    int index = 0;
    for (char *c = name; *c; c++)
        if (*c == '-') *c = '_';
    while (index < SETTING_COUNT && strcmp(name, SETTING_NAMES[index]) != 0) index++;
    if (index == SETTING_COUNT)
        fail(p, "'%.40s' is unknown: %s", name, agsms_error_text(AGSMS_ERROR_SETTING_NAME));
    if (!value || !*value) fail(p, "%s needs a value", name);
    if (strlen(value) >= WORD_SIZE) fail(p, "the value of %s is too long", name);
    strcpy(p->given.text[index], value);
}

static agsms_settings current_settings(program *p)
{
    agsms_settings settings;
    agsms_default_settings(0, &settings);
    for (int i = 0; i < SETTING_COUNT; i++) {
        const char *value = p->given.text[i];
        int error = *value ? agsms_set(&settings, SETTING_NAMES[i], value) : 0;
        if (error) fail(p, "%s, not '%s'", agsms_error_text(error), value);
    }
    return settings;
}

static void print_help(void)
{
    agsms_code_info info;
    fputs(USAGE, stdout);
    for (int code = 0; agsms_get_code_info(code, &info) == AGSMS_OK; code++)
        printf("  %d: %s, N = %d, %d-bit LLRs\n", code, info.name, info.n, info.llr_bits);
}

static void read_flags(program *p, char **argument)
{
    for (; *argument; argument++) {
        char *flag = *argument, *equals = strchr(flag, '=');
        if (strcmp(flag, "--help") == 0 || strcmp(flag, "-h") == 0) {
            print_help();
            exit(0);
        }
        if (strncmp(flag, "--", 2) != 0)
            fail(p, "'%.40s' is not a flag. Give the frames on standard input", flag);
        if (strcmp(flag, "--trace") == 0) {
            p->trace = 1;
        } else if (equals) {
            *equals = '\0';
            note_setting(p, flag + 2, equals + 1);
        } else {
            note_setting(p, flag + 2, *++argument);
        }
    }
    current_settings(p);
    p->flags = p->given;
}

/* ---- Input ---- */

static void take_word(program *p, char *word)
{
    char *equals = strchr(word, '='), *end;
    if (equals) {
        *equals = '\0';
        note_setting(p, word, equals + 1);
        return;
    }
    /* strtod also reads 3.0 and 3e+00, which is how many tools write whole numbers. */
    double value = strtod(word, &end);
    if (*end || !(value > -1e9 && value < 1e9) || value != (int)value)
        fail(p, "value %d, '%.40s', is not a quantized LLR", p->length + 1, word);
    if (p->length == p->capacity)
        fail(p, "it has more than %d values, the length of the longest code", p->capacity);
    p->llr[p->length++] = (int)value;
}

/* Reads the LLRs and settings of one line. Returns 0 if the input ended with that line. */
static int read_line(program *p)
{
    char word[WORD_SIZE];
    int c, size = 0, in_comment = 0, field_is_empty = 1;
    p->line++;
    p->length = 0;
    p->given = p->flags;
    do {
        c = getchar();
        if (c == '#') in_comment = 1;
        if (c == '\0') fail(p, "it has a zero byte, but frames must be ASCII text");
        if (c != EOF && !in_comment && c != ',' && !isspace(c)) {
            if (size == WORD_SIZE - 1) fail(p, "value %d is too long", p->length + 1);
            word[size++] = (char)c;
            field_is_empty = 0;
        } else if (size) {
            word[size] = '\0';
            take_word(p, word);
            size = 0;
        }
        if (c == ',' && !in_comment) {
            if (field_is_empty) fail(p, "value %d is missing before a comma", p->length + 1);
            field_is_empty = 1;
        }
    } while (c != '\n' && c != EOF);
    if (ferror(stdin)) fail(p, "it cannot be read");
    return c != EOF;
}

/* Ends the program with the reason why agsms_start refused the frame. */
static void refuse_frame(program *p, int code, int error)
{
    agsms_code_info info;
    agsms_get_code_info(code, &info);
    int top = (1 << (info.llr_bits - 1)) - 1, transmitted = info.n - info.punctured - info.shortened;
    if (error == AGSMS_ERROR_LENGTH && transmitted < info.n)
        fail(p, "it has %d values, but %s has %d columns, of which %d are transmitted", p->length,
             info.name, info.n, transmitted);
    if (error == AGSMS_ERROR_LENGTH)
        fail(p, "it has %d values, but %s takes %d", p->length, info.name, info.n);
    for (int i = 0; i < p->length; i++)
        if (p->llr[i] < -top - 1 || p->llr[i] > top)
            fail(p, "value %d is %d, which does not fit %d bits (%d to %d)", i + 1, p->llr[i],
                 info.llr_bits, -top - 1, top);
    fail(p, "%s", agsms_error_text(error));
}

/* ---- Output ---- */

/* Prints the first `count` of `values`; or with `indices`, the values at those places. */
static void print_list(const char *key, const int *values, const int *indices, int count)
{
    printf(", \"%s\": [", key);
    for (int i = 0; i < count; i++) printf(i ? ", %d" : "%d", values[indices ? indices[i] : i]);
    putchar(']');
}

static void print_updates(agsms_decoder *decoder)
{
    static const char *const KINDS[] = {"selected", "remainder", "layer"};
    agsms_update u;
    fputs("\"steps\": [", stdout);
    while (agsms_step(decoder, &u) == 1) {
        printf("%s{\"iteration\": %d, \"group\": %d, \"kind\": \"%s\", \"syndrome_weight\": %d",
               u.group ? ", " : "", u.iteration, u.group, KINDS[u.kind], u.syndrome_weight);
        print_list("members", u.nodes, NULL, u.node_count);
        print_list("posterior", u.posterior, u.nodes, u.node_count);
        print_list("edges", u.edges, NULL, u.edge_count);
        print_list("c2v", u.c2v, u.edges, u.edge_count);
        print_list("v2c", u.v2c, u.edges, u.edge_count);
        putchar('}');
    }
    fputs("], ", stdout);
}

static void decode_line(program *p)
{
    agsms_settings settings = current_settings(p);
    agsms_result result;
    int error = agsms_start(p->decoder, &settings, p->llr, p->length);
    if (error) refuse_frame(p, settings.code, error);
    putchar('{');
    if (p->trace) print_updates(p->decoder);
    agsms_finish(p->decoder, &result);
    fputs("\"bits\": \"", stdout);
    for (int node = 0; node < result.n; node++) putchar('0' + result.bits[node]);
    putchar('"');
    print_list("posterior", result.posterior, NULL, result.n);
    printf(", \"iterations\": %d, \"groups\": %d, \"converged\": %s}\n", result.iterations,
           result.groups, result.converged ? "true" : "false");
    /* A bench that talks to this program through pipes needs each result at once. */
    if (fflush(stdout) != 0 || ferror(stdout)) fail(p, "its result cannot be written");
}

int main(int argc, char **argv)
{
    program p;
    agsms_code_info info;
    memset(&p, 0, sizeof p);
    read_flags(&p, argv + (argc > 0));
    for (int code = 0; agsms_get_code_info(code, &info) == AGSMS_OK; code++)
        if (info.n > p.capacity) p.capacity = info.n;
    p.llr = (int *)malloc((size_t)p.capacity * sizeof(int));
    p.decoder = agsms_create();
    if (!p.llr || !p.decoder) fail(&p, "there is not enough memory");
    for (int more = 1; more;) {
        more = read_line(&p);
        if (p.length) decode_line(&p);
        else if (memcmp(&p.given, &p.flags, sizeof p.given)) fail(&p, "it has settings but no LLRs");
    }
    release(&p);
    return 0;
}
