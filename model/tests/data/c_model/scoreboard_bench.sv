// Gives the scoreboard right and wrong results, and prints what it reports.
// Code 1 must be a shuffled decoder of 128 columns that needs several iterations for the frame.
module scoreboard_bench;
  import agsms_pkg::*;

  class printing_scoreboard extends agsms_scoreboard;
    virtual function void report(string message);
      $display("report %s", message);
    endfunction
  endclass

  printing_scoreboard board = new();
  agsms_model model = new();
  agsms_settings settings;
  int llr[] = new[128];
  logic bits[] = new[128];
  integer posterior[] = new[128];

  function automatic int open_frame();
    return board.add_frame(llr, settings);
  endfunction

  // Sends each group's updates in descending order. Group `wrong` is off by one, and the groups
  // from `missing` on are left out.
  function automatic void send_updates(int frame, int wrong, int missing);
    void'(model.start(llr, settings));
    for (int group = 0; group < missing; group++) begin
      if (model.step() != 1) break;
      for (int i = model.nodes.size() - 1; i >= 0; i--)
        board.check_update(frame, model.nodes[i], model.new_posterior[i] + int'(group == wrong));
    end
  endfunction

  initial begin
    int frame, check, node, c2v, v2c;
    logic first_bits[];
    printing_scoreboard unused;
    foreach (llr[i]) llr[i] = i * 37 % 41 - 12;
    settings = agsms_defaults(1);
    settings.max_iter = 2;
    settings.stop = AGSMS_STOP_NEVER;
    $display("codes %0d %0d %s", agsms_code_count(), agsms_code_length(1), agsms_code_name(1));
    void'(model.start(llr, settings));
    void'(model.step());
    model.get_edge(model.edge_count - 1, check, node, c2v, v2c);
    $display("edge %0d %0d %0d %0d", check, node, c2v, v2c);
    void'(model.finish());
    foreach (bits[i]) bits[i] = model.bits[i];
    foreach (posterior[i]) posterior[i] = model.posterior[i];
    first_bits = new[64](bits);

    // Frames 0 to 13 are all open at once.
    repeat (14) frame = open_frame();
    send_updates(1, 3, 1000);
    send_updates(0, -1, 1000);
    board.check_bits(0, bits);
    board.check_bits(0, first_bits, 64);
    board.check_posterior(0, posterior);
    board.check_status(0, model.iterations, model.converged, model.groups);
    board.check_status(0, model.iterations, model.converged);
    board.end_frame(0);
    send_updates(2, -1, model.groups - 1);
    board.end_frame(2);
    send_updates(3, -1, 1000);
    board.check_update(3, 5, 0);
    board.check_update(4, 128, 0);
    board.check_bits(5, first_bits);
    bits[100] = !bits[100];
    bits[127] = !bits[127];
    board.check_bits(6, bits);
    posterior[127]++;
    board.check_posterior(7, posterior);
    board.check_status(8, model.iterations + 1, model.converged);
    board.check_status(9, model.iterations, !model.converged);
    board.check_status(10, model.iterations, model.converged, 0);
    board.end_frame(11);
    board.allow_extra_updates = 1;
    send_updates(12, -1, 1000);
    board.check_update(12, 5, 0);
    board.end_frame(12);
    board.check_bits(0, bits);
    settings.max_iter = 0;
    frame = open_frame();
    settings.max_iter = 1;
    llr = new[1000];
    frame = open_frame();
    board.check_update(frame, 0, 0);
    frame = int'(board.finish());
    $display("finish %0d %0d %0d", frame, board.frames_passed, board.errors);
    unused = new();
    frame = int'(unused.finish());
    $display("finish %0d", frame);
    model.free();
    $finish;
  end
endmodule
