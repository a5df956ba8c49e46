/* A user's program for the generated driver. Its standard streams lead to wrapper_bus.cpp.
 *
 * It decodes the frames of the file argv[1], the last with the manual's example, and reports on
 * standard error.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define BASE 0x40000000u
#define REQUIRE(condition) ((condition) ? (void)0 : fail(#condition))

static void fail(const char *condition)
{
    fprintf(stderr, "failed: %s\n", condition);
    exit(1);
}

static uint32_t answer(void)
{
    unsigned value = 0;
    fflush(stdout);
    REQUIRE(scanf("%u", &value) == 1);
    return value;
}

#define AGSMS_READ32(address) (printf("r %u\n", (unsigned)((address) - BASE)), answer())
#define AGSMS_WRITE32(address, value) printf("w %u %u\n", (unsigned)((address) - BASE), (unsigned)(value))
#include "agsms_decoder_axi.c"

static int next(FILE *file)
{
    int value = 0;
    REQUIRE(fscanf(file, "%d", &value) == 1);
    return value;
}

static void dma_send(const uint8_t *packet, size_t length)
{
    printf("s %zu", length);
    for (size_t i = 0; i < length; i++)
        printf(" %u", packet[i]);
    printf("\n");
}

static size_t dma_receive(uint8_t *packet, size_t capacity)
{
    printf("g\n");
    size_t length = answer();
    REQUIRE(length <= capacity);
    for (size_t i = 0; i < length; i++)
        packet[i] = (uint8_t)answer();
    return length;
}

static void deliver(uint16_t tag, const uint8_t *bits, uint32_t count)
{
    fprintf(stderr, "%u ", tag);
    for (uint32_t i = 0; i < count; i++)
        fprintf(stderr, "%d", (bits[i / 8] >> i % 8) & 1);
    fprintf(stderr, "\n");
}

#include "example.c" /* from docs/axi.md */

static const agsms_decoder_llr *read_llrs(FILE *file)
{
    static agsms_decoder_llr llr[AGSMS_DECODER_LONGEST_CODE];
    for (int i = 0, count = next(file); i < count; i++)
        llr[i] = (agsms_decoder_llr)next(file);
    return llr;
}

static void send_frame(FILE *file)
{
    uint16_t tag = (uint16_t)next(file);
    agsms_decoder_settings settings = agsms_decoder_codes[next(file)].settings;
    settings.transmitted_only = (uint8_t)next(file);
    settings.information_only = (uint8_t)next(file);
    const agsms_decoder_llr *llr = read_llrs(file);
    size_t length = agsms_decoder_pack(in, sizeof in, tag, &settings, llr);
    REQUIRE(length && !agsms_decoder_pack(in, length - 1, tag, &settings, llr));
    settings.code = AGSMS_DECODER_CODES;
    REQUIRE(!agsms_decoder_pack(in, sizeof in, tag, &settings, llr));
    dma_send(in, length);
}

static void report_result(void)
{
    agsms_decoder_result result;
    size_t length = dma_receive(out, sizeof out);
    REQUIRE(agsms_decoder_unpack(out, length - 1, &result) == AGSMS_DECODER_BAD_PACKET);
    REQUIRE(agsms_decoder_unpack(out, length, &result) == AGSMS_DECODER_OK);
    fprintf(stderr, "%u %u %u %u %u ", result.code, result.iterations, (unsigned)result.groups,
        result.converged, result.framing_error);
    deliver(result.tag, result.bits, result.bit_count);
}

int main(int argc, char **argv)
{
    agsms_decoder_counters counters;
    FILE *file = fopen(argv[argc - 1], "r");
    REQUIRE(agsms_decoder_init(BASE + 0x80) == AGSMS_DECODER_NOT_FOUND);
    REQUIRE(agsms_decoder_init(BASE) != AGSMS_DECODER_WRONG_BUILD);
    agsms_decoder_enable_interrupts(BASE, AGSMS_DECODER_IRQ_ENABLE_DRAINED_MASK);
    int frames = next(file);
    for (int i = 0; i < frames; i++)
        send_frame(file);
    printf("i\n");
    REQUIRE(agsms_decoder_take_interrupts(BASE) & AGSMS_DECODER_IRQ_PENDING_DONE_MASK);
    REQUIRE(agsms_decoder_idle(BASE) && !agsms_decoder_take_interrupts(BASE));
    for (int i = 0; i < frames; i++)
        report_result();
    agsms_decoder_read_counters(BASE, &counters);
    fprintf(stderr, "%u %u\n", (unsigned)counters.frames_out, (unsigned)counters.iterations);
    agsms_decoder_clear_counters(BASE);
    agsms_decoder_read_counters(BASE, &counters);
    REQUIRE(!counters.frames_in);
    REQUIRE(start());
    uint16_t tag = (uint16_t)next(file);
    decode(tag, read_llrs(file));
    return 0;
}
