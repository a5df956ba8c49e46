// Checks example_decoder against the C model, update by update. Run it with +bug to see it fail.
module example_bench;
  import agsms_pkg::*;

  localparam int N = 66, FRAMES = 100, TIMEOUT_CYCLES = 1000;

  logic clk = 0, rst = 1, plant_bug = 0, llr_valid = 0;
  logic signed [5:0] llr = 0;
  logic [7:0] cfg_max_iter = 1, iterations;
  logic [N-1:0] bits;
  logic done, converged;

  example_decoder dut (.*);

  initial forever #5 clk = !clk;

  agsms_scoreboard scoreboard = new();

  // A random generator of our own gives the same frames on every simulator.
  int unsigned random_state = 1;
  function automatic int random_below(int limit);
    random_state = random_state * 1664525 + 1013904223;
    return int'(random_state >> 16) % limit;
  endfunction

  // Inputs change, and outputs are read, at the falling edge of the clock.
  task automatic run_frame();
    agsms_settings settings = agsms_defaults();
    int values[] = new[N];
    logic decisions[] = new[N];
    int frame;
    // The all-zero codeword with noise. The mean differs from frame to frame.
    int mean = 4 + random_below(12);
    foreach (values[i]) begin
      values[i] = mean - 16 + random_below(17);
      values[i] += random_below(17);
    end
    settings.max_iter = 1 + random_below(10);
    frame = scoreboard.add_frame(values, settings);

    cfg_max_iter = settings.max_iter[7:0];
    foreach (values[i]) begin
      llr_valid = 1;
      llr = 6'(values[i]);
      @(negedge clk);
    end
    llr_valid = 0;

    for (int cycle = 0; done !== 1'b1; cycle++) begin
      if (cycle == TIMEOUT_CYCLES) $fatal(1, "frame %0d: the design does not finish", frame);
      if (dut.write_enable)
        for (int lane = 0; lane < 6; lane++)
          scoreboard.check_update(frame, dut.write_node[lane], integer'(dut.write_data[lane]));
      @(negedge clk);
    end

    foreach (decisions[i]) decisions[i] = bits[i];
    scoreboard.check_bits(frame, decisions);
    scoreboard.check_status(frame, integer'(iterations), converged);
    scoreboard.end_frame(frame);
    @(negedge clk);
  endtask

  initial begin
    plant_bug = $test$plusargs("bug") != 0;
    repeat (2) @(negedge clk);
    rst = 0;
    repeat (FRAMES) run_frame();
    if (!scoreboard.finish()) $fatal(1, "FAILED: %s", scoreboard.first_error);
    $display("PASSED: %0d frames match the model", scoreboard.frames_passed);
    $finish;
  end
endmodule
