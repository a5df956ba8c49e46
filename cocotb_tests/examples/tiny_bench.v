// A plain Verilog bench for tiny_decoder.v, for any simulator. It reads frames of decimal LLRs in
// LSBs from the file +llr=FILE, and prints a trace log for `agsms cosim --trace-log`.
`timescale 1ns/1ps

module tiny_bench;
  `include "tiny_code.vh"

  reg clock = 0, reset_n = 0, in_valid = 0;
  reg [19:0] in_data;
  wire in_ready, out_valid, out_last, out_success, probe_strobe;
  wire [3:0] out_data;
  wire [7:0] out_iterations, probe_node;
  wire [15:0] probe_group;
  wire signed [23:0] probe_sum;

  tiny_decoder decoder (
      clock, reset_n, 1'b1, 8'd6, in_valid, in_ready, in_data,
      out_valid, 1'b1, out_data, out_last, out_iterations, out_success,
      probe_strobe, probe_group, probe_node, probe_sum
  );

  always #5 clock = !clock;

  reg [11:0] received;
  always @(posedge clock) begin
    if (probe_strobe)
      $display("agsms: update %0d %0d %0d %0d %0d",
               out_iterations, probe_group, probe_node, probe_sum, $time);
    if (out_valid) begin
      received = {received[7:0], out_data};
      if (out_last) begin
        $display("agsms: bits %b", received[11-:K]);
        $display("agsms: status %0d %0d %0d", out_iterations, probe_group + 1, out_success);
      end
    end
  end

  reg [8*1024-1:0] path;
  integer file, llr, magnitude, count;
  initial begin
    if ($value$plusargs("llr=%s", path)) file = $fopen(path, "r");
    $display("agsms: version 1");
    repeat (2) @(negedge clock);
    reset_n = 1;
    for (count = 0; $fscanf(file, "%d", llr) == 1; count = count + 1) begin
      if (count % N == 0) $display("agsms: frame %0d", count / N);
      magnitude = llr < -15 ? 15 : llr < 0 ? -llr : llr;
      in_data = {in_data[14:0], llr > 0, magnitude[3:0]};
      in_valid = count % 4 == 3;
      @(negedge clock) in_valid = 0;
      while (!in_ready) @(negedge clock);
    end
    $finish;
  end
endmodule
