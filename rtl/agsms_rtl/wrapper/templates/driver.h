/* ${mark}: the registers and the bare-metal driver of ${name}_axi.
 *
 * The driver is C99 and needs no library. It reaches the registers, and it builds and reads packets
 * in memory. Your DMA engine moves the packets.
 */
#ifndef ${NAME}_AXI_H
#define ${NAME}_AXI_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* This build. */

${constants}

/* Buffers of these sizes hold a packet of any code, in whole beats. */
#define ${NAME}_MAX_INPUT_BYTES \
    (${NAME}_INPUT_HEADER_BYTES + (${NAME}_LONGEST_CODE * ${NAME}_LLR_BYTES + 7) / 8 * 8)
#define ${NAME}_MAX_OUTPUT_BYTES \
    (${NAME}_OUTPUT_HEADER_BYTES + (${NAME}_LONGEST_CODE + 63) / 64 * 8)

/* The registers. Writing 1 clears a bit of a W1C register. */
${registers}

/* The header of an input packet. */
${input_header}

/* The header of an output packet. */
${output_header}

/* A quantized LLR, positive for bit 0. The core clamps it to +-${NAME}_LLR_MAX. */
typedef ${llr_type} ${name}_llr;

typedef struct {
${settings}
} ${name}_settings;

typedef struct {
    const char *name;
    uint32_t n;           /* Columns. */
    uint32_t transmitted; /* Columns that are neither punctured nor shortened. */
    uint32_t k;           /* Information bits. */
    ${name}_settings settings; /* The settings that the wrapper was generated with. */
} ${name}_code;

typedef struct {
${results}
    uint32_t bit_count;
    const uint8_t *bits; /* Points into the packet. Bit i is (bits[i / 8] >> i % 8) & 1. */
} ${name}_result;

typedef struct {
${counters}
} ${name}_counters;

typedef enum {
    ${NAME}_OK = 0,
    ${NAME}_NOT_FOUND = -1,   /* No agsms wrapper is at that address. */
    ${NAME}_WRONG_BUILD = -2, /* The hardware and this driver come from different builds. */
    ${NAME}_BAD_PACKET = -3   /* The packet's length does not agree with its header. */
} ${name}_error;

extern const ${name}_code ${name}_codes[${NAME}_CODES];

/* In every function, `base` is the address of the registers. */

/* Check the identity, reset the decoder, load the first code's settings, mask all interrupts, and
 * accept packets with headers. */
${name}_error ${name}_init(uintptr_t base);

/* Drop every frame, and clear the counters and pending interrupts. Stop both DMA channels first. */
void ${name}_reset(uintptr_t base);

/* Set the settings of frames that bring none. Call it while no packet is about to begin. */
void ${name}_configure(uintptr_t base, const ${name}_settings *settings);

/* Whether no frame is in the decoder. */
int ${name}_idle(uintptr_t base);

void ${name}_read_counters(uintptr_t base, ${name}_counters *counters);
void ${name}_clear_counters(uintptr_t base);

/* `events` is a sum of the ${NAME}_IRQ_ENABLE_*_MASK values. */
void ${name}_enable_interrupts(uintptr_t base, uint32_t events);

/* Return the pending events, and clear them. Call it from the interrupt handler. */
uint32_t ${name}_take_interrupts(uintptr_t base);

/* Build the packet of one frame, which carries its own settings. `llr` has the code's n values, or
 * its transmitted ones. Returns the packet's length in bytes. Returns 0 if the code does not exist,
 * or if the packet does not fit in `capacity` bytes. */
size_t ${name}_pack(uint8_t *packet, size_t capacity, uint16_t tag,
    const ${name}_settings *settings, const ${name}_llr *llr);

/* Read an output packet. `length` may be rounded up to whole beats. */
${name}_error ${name}_unpack(const uint8_t *packet, size_t length, ${name}_result *result);

#ifdef __cplusplus
}
#endif

#endif
