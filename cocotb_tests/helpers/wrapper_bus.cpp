// A processor's bus and DMA engine around the Verilated wrapper, for wrapper_program.c.
//
// It obeys lines on standard input, and answers each with a line:
//   r ADDRESS, w ADDRESS VALUE   a register
//   s LENGTH BYTE...             queue an input packet
//   i                            run until irq is high
//   g                            wait for the oldest output packet, and give it as LENGTH BYTE...
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <vector>

#include "Vtop.h"

using Packet = std::vector<unsigned>;

static Vtop* top;
static std::deque<Packet> to_send, received(1);
static size_t sent;

static void cycle() {
    static long cycles;
    if (++cycles > 10000000) exit(1);
    const size_t size = sizeof top->s_axis_tdata;
    top->s_axis_tvalid = !to_send.empty();
    top->s_axis_tdata = top->s_axis_tkeep = 0;
    for (size_t i = 0; top->s_axis_tvalid && i < size && sent + i < to_send[0].size(); i++) {
        top->s_axis_tdata |= uint64_t(to_send[0][sent + i]) << 8 * i;
        top->s_axis_tkeep |= 1 << i;
        top->s_axis_tlast = sent + i + 1 == to_send[0].size();
    }
    top->m_axis_tready = cycles % 3 != 0;
    top->clk = 0;
    top->eval();
    if (top->s_axis_tvalid && top->s_axis_tready) {
        sent = top->s_axis_tlast ? 0 : sent + size;
        if (top->s_axis_tlast) to_send.pop_front();
    }
    if (top->m_axis_tvalid && top->m_axis_tready) {
        for (size_t i = 0; i < size && top->m_axis_tkeep >> i & 1; i++)
            received.back().push_back(top->m_axis_tdata >> 8 * i & 255);
        if (top->m_axis_tlast) received.emplace_back();
    }
    top->clk = 1;
    top->eval();
}

static void run_until(const CData& signal) {
    while (!signal) cycle();
}

static unsigned number() {
    unsigned value;
    if (scanf("%u", &value) != 1) exit(1);
    return value;
}

int main() {
    top = new Vtop;
    top->rst = 1;
    cycle();
    top->rst = 0;
    top->s_axi_bready = top->s_axi_rready = 1;
    top->s_axi_wstrb = 15;
    for (char command; scanf(" %c", &command) == 1; printf("\n"), fflush(stdout)) {
        if (command == 'r') {
            top->s_axi_araddr = number();
            top->s_axi_arvalid = 1;
            run_until(top->s_axi_arready);
            cycle();
            top->s_axi_arvalid = 0;
            run_until(top->s_axi_rvalid);
            printf("%u", top->s_axi_rdata);
            cycle();
        } else if (command == 'w') {
            top->s_axi_awaddr = number();
            top->s_axi_wdata = number();
            top->s_axi_awvalid = top->s_axi_wvalid = 1;
            run_until(top->s_axi_awready);
            cycle();
            top->s_axi_awvalid = top->s_axi_wvalid = 0;
            run_until(top->s_axi_bvalid);
            cycle();
        } else if (command == 's') {
            to_send.emplace_back(number());
            for (unsigned& byte : to_send.back()) byte = number();
        } else if (command == 'i') {
            run_until(top->irq);
        } else {
            while (received.size() == 1) cycle();
            printf("%zu", received[0].size());
            for (unsigned byte : received[0]) printf(" %u", byte);
            received.pop_front();
        }
    }
}
