// A row-layered min-sum decoder for layered_code.txt, with the settings of layered.toml. Like most
// real cores it has no debug port, and keeps its posteriors in a RAM with one block column per word.
//
// Write the LLRs one block column at a time, and pulse start. done stays high until the next start.
`default_nettype none

module posterior_ram #(parameter WIDTH = 30) (
    input  wire             clk,
    input  wire             we,
    input  wire [2:0]       addr,
    input  wire [WIDTH-1:0] wdata,
    output wire [WIDTH-1:0] rdata
);
  reg [WIDTH-1:0] words [0:7];
  always @(posedge clk) if (we) words[addr] <= wdata;
  assign rdata = words[addr];
endmodule

module ram_decoder (
    input  wire        clk,
    input  wire        rst,
    input  wire        wr_en,
    input  wire [2:0]  wr_addr,
    input  wire [24:0] wr_llr,          // five LLRs of 5 bits, the first in the low bits
    input  wire [3:0]  max_iterations,  // held while a frame is decoded
    input  wire        start,
    output reg         done,
    output reg         parity_ok,
    output reg  [3:0]  iterations,
    output wire [19:0] bits             // the information bits
);
  localparam Z = 5, LAYERS = 4, COLUMNS = 8, APP_BITS = 6, APP_MAX = 31, MSG_MAX = 15;
  localparam IDLE = 0, READ = 1, WRITE = 2, TEST = 3;
  // One hexadecimal digit for each block, a layer per group of digits. f marks an empty block.
  localparam [127:0] SHIFTS = 128'h01f30fff_2f4100ff_302ff00f_f402ff00;

  function integer shift_of(input integer row, input integer block);
    shift_of = SHIFTS[127-4*(row*COLUMNS+block) -: 4];
  endfunction

  function integer saturate(input integer value, input integer limit);
    saturate = value > limit ? limit : value < -limit ? -limit : value;
  endfunction

  reg [1:0] state, layer;
  reg [2:0] column;
  reg [COLUMNS*Z-1:0] decision;
  // A word stays in the rotation of the layer that wrote it, so the read side has the only rotator.
  reg [2:0] rotation [0:COLUMNS-1];
  reg signed [4:0] c2v [0:LAYERS*COLUMNS*Z-1];
  reg signed [6:0] extrinsic [0:COLUMNS*Z-1];
  // For each check of the layer: the two smallest magnitudes, the first one's column, and the parity.
  reg [4*Z-1:0] min1, min2;
  reg [3*Z-1:0] min1_column;
  reg [Z-1:0] parity;

  wire [3:0] shift = shift_of(layer, column);
  wire used = shift != 4'hf;
  wire [Z*APP_BITS-1:0] stored, loaded, updated;
  wire [Z*5-1:0] message;

  posterior_ram #(Z * APP_BITS) ram (
      .clk(clk),
      .we(state == IDLE ? wr_en : state == WRITE && used),
      .addr(state == IDLE ? wr_addr : column),
      .wdata(state == IDLE ? loaded : updated),
      .rdata(stored)
  );

  genvar g;
  for (g = 0; g < Z; g = g + 1) begin : lanes
    wire signed [6:0] t = extrinsic[column*Z+g];
    wire [3:0] least = min1_column[3*g +: 3] == column ? min2[4*g +: 4] : min1[4*g +: 4];
    wire signed [4:0] scaled = least - (least >> 2);
    wire signed [4:0] sent = parity[g] ^ t[6] ? -scaled : scaled;
    wire signed [7:0] sum = t + sent;
    assign message[5*g +: 5] = sent;
    assign updated[APP_BITS*g +: APP_BITS] = saturate(sum, APP_MAX);
    assign loaded[APP_BITS*g +: APP_BITS] = saturate($signed(wr_llr[5*g +: 5]), 15);
  end

  function satisfied(input [COLUMNS*Z-1:0] word);
    integer row, lane, block;
    reg odd;
    begin
      satisfied = 1;
      for (row = 0; row < LAYERS; row = row + 1)
        for (lane = 0; lane < Z; lane = lane + 1) begin
          odd = 0;
          for (block = 0; block < COLUMNS; block = block + 1)
            if (shift_of(row, block) != 15) odd = odd ^ word[block*Z+(lane+shift_of(row, block))%Z];
          if (odd) satisfied = 0;
        end
    end
  endfunction

  assign bits = decision[19:0];

  integer i, value, size;
  always @(posedge clk) begin
    if (state == IDLE || (state == WRITE && column == COLUMNS - 1)) begin
      {min1, min2} <= {2 * Z{4'd15}};
      {min1_column, parity} <= 0;
    end
    column <= state == READ || state == WRITE ? column + 1 : 0;
    case (state)
      IDLE: begin
        if (wr_en) rotation[wr_addr] <= 0;
        if (start) {state, layer, iterations, done} <= {READ[1:0], 2'd0, 4'd1, 1'b0};
      end
      READ: begin
        if (used)
          for (i = 0; i < Z; i = i + 1) begin
            value = $signed(stored[APP_BITS*((i+shift+Z-rotation[column])%Z) +: APP_BITS]);
            if (iterations != 1) value = value - c2v[(layer*COLUMNS+column)*Z+i];
            extrinsic[column*Z+i] <= value;
            parity[i] <= parity[i] ^ (value < 0);
            size = saturate(value < 0 ? -value : value, MSG_MAX);
            if (size < min1[4*i +: 4]) begin
              min2[4*i +: 4] <= min1[4*i +: 4];
              min1[4*i +: 4] <= size;
              min1_column[3*i +: 3] <= column;
            end else if (size < min2[4*i +: 4]) min2[4*i +: 4] <= size;
          end
        if (column == COLUMNS - 1) state <= WRITE;
      end
      WRITE: begin
        if (used) begin
          rotation[column] <= shift;
          for (i = 0; i < Z; i = i + 1) begin
            c2v[(layer*COLUMNS+column)*Z+i] <= message[5*i +: 5];
            decision[column*Z+(i+shift)%Z] <= updated[APP_BITS*i+APP_BITS-1];
          end
        end
        if (column == COLUMNS - 1) begin
          layer <= layer + 1;
          state <= layer == LAYERS - 1 ? TEST : READ;
        end
      end
      TEST: begin
        parity_ok <= satisfied(decision);
        if (satisfied(decision) || iterations >= max_iterations) {state, done} <= {IDLE[1:0], 1'b1};
        else {state, iterations} <= {READ[1:0], iterations + 4'd1};
      end
    endcase
    if (rst) {state, done} <= {IDLE[1:0], 1'b0};
  end
endmodule

`default_nettype wire
