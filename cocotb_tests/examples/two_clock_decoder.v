// ram_decoder.v on a clock of its own. A frame crosses to it by a four-phase handshake: raise
// request with the frame on llr, read the result once acknowledge is high, and lower request.
module two_clock_decoder (
    input  wire         bus_clk,
    input  wire         core_clk,
    input  wire         rst,
    input  wire         request,
    input  wire [199:0] llr,
    output reg          acknowledge,
    output wire [19:0]  bits,
    output wire [3:0]   iterations
);
  reg [1:0] core_rst, core_request;  // synchronizers
  reg [3:0] step;                    // 0 to 7 load a block column, 8 starts, and 9 waits
  reg finished, finished_seen;
  wire requested = core_request[1];
  wire done;

  ram_decoder core (
      .clk(core_clk), .rst(core_rst[1]),
      .wr_en(requested && step < 8), .wr_addr(step[2:0]), .wr_llr(llr[25*step[2:0] +: 25]),
      .max_iterations(4'd5), .start(step == 8),
      .done(done), .parity_ok(), .iterations(iterations), .bits(bits)
  );

  always @(posedge core_clk) begin
    core_rst <= {core_rst[0], rst};
    core_request <= {core_request[0], request};
    step <= core_rst[1] || !requested ? 0 : step + (step < 9);
    finished <= !core_rst[1] && step == 9 && done;
  end

  always @(posedge bus_clk) {acknowledge, finished_seen} <= rst ? 0 : {finished_seen, finished};
endmodule
