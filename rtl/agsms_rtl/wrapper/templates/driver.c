/* ${mark}: the bare-metal driver of ${name}_axi. */
#include "${name}_axi.h"

/* Define these two macros when you compile this file, to reach the registers in another way. */
#ifndef AGSMS_READ32
#define AGSMS_READ32(address) (*(volatile const uint32_t *)(address))
#endif
#ifndef AGSMS_WRITE32
#define AGSMS_WRITE32(address, value) (*(volatile uint32_t *)(address) = (value))
#endif

#define READ(word) AGSMS_READ32(base + ${NAME}_##word##_OFFSET)
#define WRITE(word, value) AGSMS_WRITE32(base + ${NAME}_##word##_OFFSET, (value))
#define PUT(field, value) (((uint32_t)(value) << ${NAME}_##field##_SHIFT) & ${NAME}_##field##_MASK)
#define GET(field, word) (((word) & ${NAME}_##field##_MASK) >> ${NAME}_##field##_SHIFT)

const ${name}_code ${name}_codes[${NAME}_CODES] = {
${codes}
};

static uint32_t settings_a(const ${name}_settings *settings)
{
    return ${pack_settings_a};
}

static uint32_t settings_b(const ${name}_settings *settings)
{
    return ${pack_settings_b};
}

/* Packets are little-endian, whatever the processor is. */
static void store(uint8_t *place, uint32_t value, int bytes)
{
    for (int i = 0; i < bytes; i++)
        place[i] = (uint8_t)(value >> 8 * i);
}

static uint32_t load(const uint8_t *place)
{
    return place[0] | (uint32_t)place[1] << 8 | (uint32_t)place[2] << 16 | (uint32_t)place[3] << 24;
}

${name}_error ${name}_init(uintptr_t base)
{
    if (READ(MAGIC) != ${NAME}_MAGIC_VALUE)
        return ${NAME}_NOT_FOUND;
    if (READ(IDENTITY_LOW) != ${NAME}_IDENTITY_LOW_VALUE
        || READ(IDENTITY_HIGH) != ${NAME}_IDENTITY_HIGH_VALUE)
        return ${NAME}_WRONG_BUILD;
    WRITE(CONTROL, 0);
    WRITE(IRQ_ENABLE, 0);
    ${name}_reset(base);
    ${name}_configure(base, &${name}_codes[0].settings);
    WRITE(CONTROL, PUT(CONTROL_ENABLE, 1) | PUT(CONTROL_INPUT_HEADER, 1) | PUT(CONTROL_OUTPUT_HEADER, 1));
    return ${NAME}_OK;
}

void ${name}_reset(uintptr_t base)
{
    WRITE(COMMAND, PUT(COMMAND_RESET, 1));
}

void ${name}_configure(uintptr_t base, const ${name}_settings *settings)
{
    WRITE(SETTINGS_A, settings_a(settings));
    WRITE(SETTINGS_B, settings_b(settings));
}

int ${name}_idle(uintptr_t base)
{
    return (int)GET(STATE_IDLE, READ(STATE));
}

void ${name}_read_counters(uintptr_t base, ${name}_counters *counters)
{
${read_counters}
}

void ${name}_clear_counters(uintptr_t base)
{
    WRITE(COMMAND, PUT(COMMAND_CLEAR_COUNTERS, 1));
}

void ${name}_enable_interrupts(uintptr_t base, uint32_t events)
{
    WRITE(IRQ_ENABLE, events);
}

uint32_t ${name}_take_interrupts(uintptr_t base)
{
    uint32_t events = READ(IRQ_PENDING);
    WRITE(IRQ_PENDING, events);
    return events;
}

size_t ${name}_pack(uint8_t *packet, size_t capacity, uint16_t tag,
    const ${name}_settings *settings, const ${name}_llr *llr)
{
    uint32_t index = settings->code;
    if (index >= ${NAME}_CODES)
        return 0;
    const ${name}_code *code = &${name}_codes[index];
    size_t count = GET(SETTINGS_B_TRANSMITTED_ONLY, settings_b(settings)) ? code->transmitted : code->n;
    size_t length = ${NAME}_INPUT_HEADER_BYTES + count * ${NAME}_LLR_BYTES;
    if (length > capacity)
        return 0;
    store(packet + ${NAME}_IN_FRAME_OFFSET, PUT(IN_FRAME_TAG, tag) | PUT(IN_FRAME_OWN_SETTINGS, 1), 4);
    store(packet + ${NAME}_IN_SETTINGS_A_OFFSET, settings_a(settings), 4);
    store(packet + ${NAME}_IN_SETTINGS_B_OFFSET, settings_b(settings), 4);
    store(packet + ${NAME}_IN_RESERVED_OFFSET, 0, 4);
    packet += ${NAME}_INPUT_HEADER_BYTES;
    for (size_t i = 0; i < count; i++)
        store(packet + i * ${NAME}_LLR_BYTES, (uint32_t)llr[i], ${NAME}_LLR_BYTES);
    return length;
}

${name}_error ${name}_unpack(const uint8_t *packet, size_t length, ${name}_result *result)
{
    if (length < ${NAME}_OUTPUT_HEADER_BYTES)
        return ${NAME}_BAD_PACKET;
    uint32_t frame = load(packet + ${NAME}_OUT_FRAME_OFFSET);
    uint32_t status = load(packet + ${NAME}_OUT_STATUS_OFFSET);
    uint32_t index = GET(OUT_FRAME_CODE, frame);
    if (index >= ${NAME}_CODES)
        return ${NAME}_BAD_PACKET;
${unpack_results}
    result->bit_count = result->information_only ? ${name}_codes[index].k : ${name}_codes[index].n;
    result->bits = packet + ${NAME}_OUTPUT_HEADER_BYTES;
    size_t needed = ${NAME}_OUTPUT_HEADER_BYTES + (result->bit_count + 7) / 8;
    size_t padded = (needed + ${NAME}_STREAM_BYTES - 1) / ${NAME}_STREAM_BYTES * ${NAME}_STREAM_BYTES;
    return needed <= length && length <= padded ? ${NAME}_OK : ${NAME}_BAD_PACKET;
}
