// ram_decoder.v inside a generate block, with its RAM's write port copied into an array, a struct
// and separate wires. A port map names these to show that it reaches each kind of signal.
module inner_signals (
    input  wire        clk, rst, wr_en, start,
    input  wire [2:0]  wr_addr,
    input  wire [24:0] wr_llr,
    input  wire [3:0]  max_iterations,
    output wire        done, parity_ok,
    output wire [3:0]  iterations,
    output wire [19:0] bits
);
  typedef struct packed {logic [2:0] address; logic enable_n;} command_t;
  command_t command;
  logic [5:0] lanes [1:5];
  logic [5:0] lane_0, lane_1, lane_2, lane_3, lane_4;

  for (genvar i = 3; i < 4; i = i + 1) begin : cores
    ram_decoder core (.*);
  end

  always @(posedge clk) begin
    command <= {cores[3].core.ram.addr, !cores[3].core.ram.we};
    {lanes[5], lanes[4], lanes[3], lanes[2], lanes[1]} <= cores[3].core.ram.wdata;
    {lane_4, lane_3, lane_2, lane_1, lane_0} <= cores[3].core.ram.wdata;
  end
endmodule
