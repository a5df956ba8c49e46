// The C model for a SystemVerilog bench. Compile agsms.c and agsms_dpi.c with this package.
//
// agsms_scoreboard compares a design with the model. agsms_model gives the model's own values,
// for a bench that makes its own comparisons. Codes, frames and nodes are numbered from 0.
package agsms_pkg;

  import "DPI-C" function int agsms_code_count();
  import "DPI-C" function string agsms_error_text(input int error);
  import "DPI-C" agsms_dpi_code_name = function string agsms_code_name(input int code);
  // N, or a negative error if there is no such code.
  import "DPI-C" agsms_dpi_code_length = function int agsms_code_length(input int code);

  // The classes below call these. A bench does not need them.
  import "DPI-C" function chandle agsms_dpi_create();
  import "DPI-C" function void agsms_dpi_destroy(input chandle handle);
  import "DPI-C" function void agsms_dpi_defaults(
    input int code, output int threshold, group_cap, static_iterations, max_iter, stop);
  import "DPI-C" function void agsms_dpi_put_llr(input chandle handle, input int index, value);
  import "DPI-C" function int agsms_dpi_start(
    input chandle handle,
    input int length, code, threshold, group_cap, static_iterations, max_iter, stop);
  import "DPI-C" function int agsms_dpi_step(
    input chandle handle, output int iteration, group, kind, node_count, edge_count);
  import "DPI-C" function void agsms_dpi_get_node(
    input chandle handle, input int index, output int node, posterior);
  import "DPI-C" function void agsms_dpi_get_edge(
    input chandle handle, input int index, output int check, node, c2v, v2c);
  import "DPI-C" function int agsms_dpi_finish(
    input chandle handle, output int n, iterations, groups, converged);
  import "DPI-C" function int agsms_dpi_get_posterior(input chandle handle, input int node);

  // The stop rules. The first three have the numbers of the cfg_stop port.
  localparam int AGSMS_STOP_ITERATION = 0;
  localparam int AGSMS_STOP_GROUP = 1;
  localparam int AGSMS_STOP_NEVER = 2;
  localparam int AGSMS_STOP_BEFORE_ITERATION = 3;
  localparam int AGSMS_STOP_ON_THE_FLY = 4;

  // How a group was formed: by the adaptive search, from the nodes left over, or as a layer.
  localparam int AGSMS_SELECTED = 0;
  localparam int AGSMS_REMAINDER = 1;
  localparam int AGSMS_LAYER = 2;

  // What may change with each frame, as on the cfg_* ports. agsms.h gives the ranges.
  typedef struct packed {
    int code, threshold, group_cap, static_iterations, max_iter, stop;
  } agsms_settings;

  // The settings with which the tables of a code were generated.
  function automatic agsms_settings agsms_defaults(int code = 0);
    int threshold, group_cap, static_iterations, max_iter, stop;
    agsms_dpi_defaults(code, threshold, group_cap, static_iterations, max_iter, stop);
    return '{code, threshold, group_cap, static_iterations, max_iter, stop};
  endfunction

  // One decoder of the C model. Its functions return 0, or a negative number that
  // agsms_error_text explains.
  class agsms_model;
    // The last update, after step(). new_posterior[i] belongs to nodes[i].
    int iteration, group, kind, edge_count;
    int nodes[], new_posterior[];
    // The result, after finish() or decode().
    bit bits[];
    int posterior[];
    int iterations, groups;
    bit converged;

    local chandle handle;

    // Decodes one frame.
    function int decode(int llr[], agsms_settings settings);
      int error = start(llr, settings);
      if (error != 0) return error;
      return finish();
    endfunction

    // Loads a frame of N LLRs, or of only the transmitted ones.
    function int start(int llr[], agsms_settings settings);
      if (handle == null) handle = agsms_dpi_create();
      foreach (llr[i]) agsms_dpi_put_llr(handle, i, llr[i]);
      return agsms_dpi_start(handle, llr.size(), settings.code, settings.threshold,
                             settings.group_cap, settings.static_iterations, settings.max_iter,
                             settings.stop);
    endfunction

    // Updates the next group and returns 1, or returns 0 if decoding has ended.
    function int step();
      int count, node, value;
      int status = agsms_dpi_step(handle, iteration, group, kind, count, edge_count);
      nodes = new[count];
      new_posterior = new[count];
      foreach (nodes[i]) begin
        agsms_dpi_get_node(handle, i, node, value);
        nodes[i] = node;
        new_posterior[i] = value;
      end
      return status;
    endfunction

    // The new messages on one edge of the last update, for an index below edge_count.
    function void get_edge(int index, output int check, node, c2v, v2c);
      agsms_dpi_get_edge(handle, index, check, node, c2v, v2c);
    endfunction

    // Makes the updates that are left, and fills in the result.
    function int finish();
      int n, flag;
      int error = agsms_dpi_finish(handle, n, iterations, groups, flag);
      converged = flag != 0;
      bits = new[n];
      posterior = new[n];
      foreach (posterior[node]) begin
        posterior[node] = agsms_dpi_get_posterior(handle, node);
        bits[node] = posterior[node] < 0;
      end
      return error;
    endfunction

    // Frees the C memory, which the simulator's garbage collector cannot do. The result stays.
    function void free();
      agsms_dpi_destroy(handle);
      handle = null;
    endfunction
  endclass

  // One write of a posterior by the model.
  typedef struct packed {
    int iteration, group, value;
  } agsms_write;

  // What the scoreboard keeps for a frame, from add_frame to end_frame.
  class agsms_frame;
    // `expected` has the result. `stepper` runs only as far as the design's updates need.
    agsms_model expected, stepper;
    // For each node, the model's writes that the design has not made yet.
    agsms_write waiting[][$];
    int llr[];
    agsms_settings settings;
    bit checked, failed;

    // Queues the writes of the model's next group. Returns 0 if there is none.
    function bit advance();
      agsms_write write;
      if (stepper == null) begin
        stepper = new();
        waiting = new[expected.posterior.size()];
        void'(stepper.start(llr, settings));
      end
      if (stepper.step() != 1) return 0;
      for (int i = 0; i < stepper.nodes.size(); i++) begin
        int node = stepper.nodes[i];
        write.iteration = stepper.iteration;
        write.group = stepper.group;
        write.value = stepper.new_posterior[i];
        waiting[node].push_back(write);
      end
      return 1;
    endfunction
  endclass

  // Compares a design with the model, and reports the first difference in each frame.
  //
  // Call add_frame for each input frame, then any of the check functions, then end_frame. Several
  // frames may be open at once. Call finish at the end of the test. The checks take four-state
  // values, so that an X or Z from the design is a difference.
  class agsms_scoreboard;
    int frames_added, frames_passed, errors;
    string first_error;
    // Set this for a design that has begun another iteration by the time that it stops.
    bit allow_extra_updates;

    local agsms_frame frames[int];

    // Override this to report in another way, such as with `uvm_error.
    virtual function void report(string message);
      $error("%s", message);
    endfunction

    // Decodes a frame in the model, and returns its number: 0 for the first, and so on.
    function int add_frame(int llr[], agsms_settings settings);
      agsms_frame entry = new();
      int frame = frames_added;
      int error;
      frames_added++;
      frames[frame] = entry;
      entry.llr = llr;
      entry.settings = settings;
      entry.expected = new();
      error = entry.expected.decode(llr, settings);
      entry.expected.free();
      if (error != 0)
        fail(frame, $sformatf("the model refuses it (%0d LLRs, code %0d): %s", llr.size(),
                              settings.code, agsms_error_text(error)));
      return frame;
    endfunction

    // Checks one new posterior against the model's next update of that node. So a design may
    // write different nodes in any order, and any number per cycle.
    function void check_update(int frame, integer node, integer value);
      agsms_frame entry = frame_to_check(frame);
      agsms_write write;
      int index = int'(node);
      bit more = 1;
      if (entry == null) return;
      if ($isunknown(node) || index < 0 || index >= entry.expected.posterior.size()) begin
        fail(frame, $sformatf("the design updates node %0d, which the code does not have", node));
        return;
      end
      if (entry.stepper == null) more = entry.advance();
      while (more && entry.waiting[index].size() == 0) more = entry.advance();
      if (entry.waiting[index].size() == 0) begin
        if (!allow_extra_updates)
          fail(frame, $sformatf("the design updates node %0d more often than the model", node));
        return;
      end
      write = entry.waiting[index].pop_front();
      if (value !== write.value)
        fail(frame, $sformatf("first wrong update: %s: the design has %0d, the model %0d",
                              place(write, index), value, write.value));
    endfunction

    // Checks the decisions: all N, or the first `count` for a design that outputs fewer.
    function void check_bits(int frame, logic bits[], int count = 0);
      agsms_frame entry = frame_to_check(frame);
      int wrong = 0, first = 0;
      if (entry == null) return;
      if (!has_length(frame, "bits", bits.size(), count)) return;
      foreach (bits[node]) begin
        if (bits[node] !== entry.expected.bits[node]) begin
          if (wrong == 0) first = node;
          wrong++;
        end
      end
      if (wrong != 0)
        fail(frame, $sformatf("first wrong bit: %0d: the design has %b, the model %b (%0d wrong)",
                              first, bits[first], entry.expected.bits[first], wrong));
    endfunction

    // Checks the final posteriors: all N, or the first `count`.
    function void check_posterior(int frame, integer posterior[], int count = 0);
      agsms_frame entry = frame_to_check(frame);
      if (entry == null) return;
      if (!has_length(frame, "posteriors", posterior.size(), count)) return;
      foreach (posterior[node]) begin
        if (posterior[node] !== entry.expected.posterior[node]) begin
          fail(frame, $sformatf("first wrong posterior: node %0d: the design has %0d, the model %0d",
                                node, posterior[node], entry.expected.posterior[node]));
          return;
        end
      end
    endfunction

    // Checks the status. Leave out `groups` for a design that does not count them.
    function void check_status(int frame, integer iterations, logic converged, integer groups = -1);
      agsms_frame entry = frame_to_check(frame);
      if (entry == null) return;
      compare(frame, "iterations", iterations, entry.expected.iterations);
      compare(frame, "converged", integer'({31'b0, converged}), int'(entry.expected.converged));
      if (groups !== -1) compare(frame, "groups", groups, entry.expected.groups);
    endfunction

    // Closes a frame. If any of its updates was checked, then none may be missing.
    function void end_frame(int frame);
      agsms_frame entry;
      if (!is_open(frame)) return;
      entry = frames[frame];
      if (!entry.checked) fail(frame, "it ended before anything was checked");
      if (entry.stepper != null) begin
        if (!entry.failed) check_missing_updates(frame);
        entry.stepper.free();
      end
      if (!entry.failed) frames_passed++;
      frames.delete(frame);
    endfunction

    // Reports frames that never ended, and returns 1 if the whole test passed.
    function bit finish();
      foreach (frames[frame]) fail(frame, "it never ended");
      if (frames_added == 0) count_error("no frame was added");
      return errors == 0;
    endfunction

    local function void count_error(string message);
      if (errors == 0) first_error = message;
      errors++;
      report(message);
    endfunction

    // Reports a difference, unless the frame already has one.
    local function void fail(int frame, string message);
      agsms_frame entry = frames[frame];
      if (entry.failed) return;
      entry.failed = 1;
      count_error($sformatf("frame %0d: %s", frame, message));
    endfunction

    local function bit is_open(int frame);
      if (frames.exists(frame) != 0) return 1;
      count_error($sformatf("frame %0d: it was not added, or it has already ended", frame));
      return 0;
    endfunction

    // The frame, or null if it needs no more checks.
    local function agsms_frame frame_to_check(int frame);
      agsms_frame entry;
      if (!is_open(frame)) return null;
      entry = frames[frame];
      entry.checked = 1;
      if (entry.failed) return null;
      return entry;
    endfunction

    local function bit has_length(int frame, string what, int length, int count);
      agsms_frame entry = frames[frame];
      int n = entry.expected.posterior.size();
      int wanted = count > 0 && count < n ? count : n;
      if (length != wanted)
        fail(frame, $sformatf("the design gives %0d %s, not %0d", length, what, wanted));
      return length == wanted;
    endfunction

    local function void compare(int frame, string what, integer found, int expected);
      if (found !== expected)
        fail(frame, $sformatf("%s: the design has %0d, the model %0d", what, found, expected));
    endfunction

    local function string place(agsms_write write, int node);
      return $sformatf("iteration %0d, group %0d, node %0d", write.iteration, write.group, node);
    endfunction

    // Reports the earliest of the model's updates that the design has not made.
    local function void check_missing_updates(int frame);
      agsms_frame entry = frames[frame];
      agsms_write write, earliest;
      int missing = -1;
      void'(entry.advance());
      for (int node = 0; node < entry.waiting.size(); node++) begin
        if (entry.waiting[node].size() == 0) continue;
        write = entry.waiting[node][0];
        if (missing < 0 || write.group < earliest.group) begin
          earliest = write;
          missing = node;
        end
      end
      if (missing >= 0) fail(frame, {"first missing update: ", place(earliest, missing)});
    endfunction
  endclass

endpackage
