// The Verilated board, with its UART pins on a pseudo-terminal.
//
// The arguments are the terminal's file descriptor and the cycles per bit. SIGUSR1 pulses rst. The
// program ends when its standard input closes.
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <unistd.h>

#include <cstdlib>
#include <string>

#include "Vtop.h"

// After this many cycles with no byte on either wire, the clock stops until the host sends again.
// So an unused board takes no processor time. A host that waits for a result keeps asking.
static const long IDLE_CYCLES = 1000000;
static const int CYCLES_PER_POLL = 256, BITS_PER_BYTE = 10;

static volatile sig_atomic_t reset_wanted = 1;

class Wires {
public:
    std::string to_board, from_board;

    explicit Wires(int cycles_per_bit) : cycles_per_bit(cycles_per_bit) {}

    // The level of uart_rx in the next cycle.
    bool drive() {
        if (to_board.empty()) return true;
        unsigned framed = 1u << 9 | static_cast<unsigned char>(to_board[0]) << 1;
        bool level = framed >> sent_cycles / cycles_per_bit & 1;
        if (++sent_cycles == BITS_PER_BYTE * cycles_per_bit) {
            sent_cycles = 0;
            to_board.erase(0, 1);
        }
        return level;
    }

    // Take the level of uart_tx in one cycle. Each bit is sampled in its middle.
    void sample(bool level) {
        if (received_cycles == 0 && level) return;
        if (++received_cycles % cycles_per_bit != cycles_per_bit / 2) return;
        if (received_cycles / cycles_per_bit < BITS_PER_BYTE - 1) {
            byte = byte >> 1 | level << 7;
        } else {
            if (level) from_board += static_cast<char>(byte);
            received_cycles = 0;
        }
    }

private:
    const int cycles_per_bit;
    int sent_cycles = 0, received_cycles = 0;
    unsigned char byte = 0;
};

int main(int, char** argv) {
    const int terminal = atoi(argv[1]);
    Wires wires(atoi(argv[2]));
    fcntl(terminal, F_SETFL, O_NONBLOCK);
    signal(SIGUSR1, [](int) { reset_wanted = 1; });
    Vtop* top = new Vtop;
    for (long idle = 0; !Verilated::gotFinish(); idle += CYCLES_PER_POLL) {
        pollfd waiting[] = {{STDIN_FILENO, POLLIN, 0}, {terminal, POLLIN, 0}};
        poll(waiting, 2, idle < IDLE_CYCLES ? 0 : -1);
        if (waiting[0].revents) return 0;
        char bytes[1024];
        ssize_t count = wires.to_board.size() < sizeof bytes ? read(terminal, bytes, sizeof bytes) : 0;
        if (count > 0) wires.to_board.append(bytes, count);
        for (int cycle = 0; cycle < CYCLES_PER_POLL; cycle++) {
            top->rst = reset_wanted;
            if (top->rst) reset_wanted = 0;
            top->uart_rx = wires.drive();
            top->clk = 0;
            top->eval();
            top->clk = 1;
            top->eval();
            wires.sample(top->uart_tx);
        }
        if (!wires.to_board.empty() || !wires.from_board.empty()) idle = 0;
        // As on a real wire, bytes that the host has no room for are lost.
        if (!wires.from_board.empty()) write(terminal, wires.from_board.data(), wires.from_board.size());
        wires.from_board.clear();
    }
    return 1;
}
