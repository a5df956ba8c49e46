// ram_decoder.v with other ways to start a frame.

// The frame waits on a bus, and the end of the reset starts it.
module bus_from_reset (input wire clk, rst, input wire [199:0] llr, output wire done, output wire [19:0] bits);
  reg [3:0] step;
  always @(posedge clk) step <= rst ? 0 : step + (step < 9);
  ram_decoder core (
      .clk(clk), .rst(rst), .wr_en(!rst && step < 8), .wr_addr(step[2:0]), .wr_llr(llr[25*step[2:0] +: 25]),
      .max_iterations(4'd5), .start(step == 8), .done(done), .parity_ok(), .iterations(), .bits(bits));
endmodule

// It takes one block column in each of the first cycles after the reset.
module beats_from_reset (input wire clk, rst, input wire [24:0] llr, output wire done, output wire [19:0] bits);
  reg [3:0] step;
  always @(posedge clk) step <= rst ? 0 : step + (step < 9);
  ram_decoder core (
      .clk(clk), .rst(rst), .wr_en(!rst && step < 8), .wr_addr(step[2:0]), .wr_llr(llr),
      .max_iterations(4'd5), .start(step == 8), .done(done), .parity_ok(), .iterations(), .bits(bits));
endmodule

// ready means that a frame may start. It falls with the first beat, and valid always writes.
// With STUCK, ready does not rise again.
module frame_by_frame #(parameter STUCK = 0) (
    input wire clk, rst, valid, input wire [24:0] llr,
    output reg ready, output wire bits_valid, output wire [19:0] bits
);
  reg [2:0] column;
  reg start, was_done;
  wire done;
  assign bits_valid = done && !was_done;
  always @(posedge clk) begin
    column <= rst ? 0 : column + valid;
    start <= !rst && valid && column == 7;
    was_done <= done;
    ready <= rst || (bits_valid && !STUCK) || (ready && !valid);
  end
  ram_decoder core (
      .clk(clk), .rst(rst), .wr_en(valid), .wr_addr(column), .wr_llr(llr),
      .max_iterations(4'd5), .start(start), .done(done), .parity_ok(), .iterations(), .bits(bits));
endmodule
