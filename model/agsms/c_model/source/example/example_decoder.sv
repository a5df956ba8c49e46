// A small row-layered offset min-sum decoder, which stands for your design in the example.
//
// The code has 3 by 6 circulants of size 11, and circulant (r, c) has the shift r * c mod 11.
// LLRs and messages have 6 bits, posteriors have 7, and the offset is 1. The decoder updates one
// check per cycle, and tests the syndrome after each iteration.
module example_decoder #(
  localparam int Z = 11, ROWS = 3, COLUMNS = 6, N = Z * COLUMNS, M = Z * ROWS
) (
  input  logic              clk,
  input  logic              rst,
  // The planted bug: a posterior that overflows wraps around instead of saturating.
  input  logic              plant_bug,
  input  logic [7:0]        cfg_max_iter,
  // One LLR per cycle. A frame may start after the reset, and after `done`.
  input  logic              llr_valid,
  input  logic signed [5:0] llr,
  // `done` is high for one cycle, in which the result is valid.
  output logic              done,
  output logic [N-1:0]      bits,
  output logic [7:0]        iterations,
  output logic              converged
);
  enum logic [1:0] {LOAD, UPDATE, TEST} state;
  int loaded, check;
  logic signed [6:0] posterior[N];
  logic signed [5:0] c2v[M][COLUMNS];

  // The write port of the posterior memory, which the bench watches.
  logic              write_enable;
  int                write_node[COLUMNS];
  logic signed [6:0] write_data[COLUMNS];
  logic signed [5:0] new_c2v[COLUMNS];

  function automatic int node_of(int row, int column);
    return column * Z + (row % Z + row / Z * column) % Z;
  endfunction

  function automatic int saturate(int value, int limit);
    return value > limit ? limit : value < -limit ? -limit : value;
  endfunction

  assign write_enable = state == UPDATE;

  always_comb begin : check_unit
    int extrinsic[COLUMNS];
    int least, magnitude, sum;
    logic negative;
    for (int c = 0; c < COLUMNS; c++) begin
      write_node[c] = node_of(check, c);
      extrinsic[c] = int'(posterior[node_of(check, c)]);
      if (iterations > 1) extrinsic[c] -= int'(c2v[check][c]);
    end
    for (int c = 0; c < COLUMNS; c++) begin
      least = 31;
      negative = 0;
      for (int other = 0; other < COLUMNS; other++) begin
        magnitude = extrinsic[other] < 0 ? -extrinsic[other] : extrinsic[other];
        if (other != c && magnitude < least) least = magnitude;
        if (other != c) negative ^= extrinsic[other] < 0;
      end
      magnitude = least > 0 ? least - 1 : 0;
      new_c2v[c] = 6'(negative ? -magnitude : magnitude);
      sum = extrinsic[c] + int'(new_c2v[c]);
      write_data[c] = 7'(plant_bug ? sum : saturate(sum, 63));
    end
  end

  always_comb begin : syndrome_test
    logic parity;
    for (int node = 0; node < N; node++) bits[node] = posterior[node] < 0;
    converged = 1;
    for (int row = 0; row < M; row++) begin
      parity = 0;
      for (int c = 0; c < COLUMNS; c++) parity ^= bits[node_of(row, c)];
      if (parity) converged = 0;
    end
  end

  assign done = state == TEST && (converged || iterations == cfg_max_iter);

  always_ff @(posedge clk) begin
    if (rst) begin
      state <= LOAD;
      loaded <= 0;
      check <= 0;
    end else if (state == LOAD) begin
      if (llr_valid) begin
        posterior[loaded] <= 7'(saturate(int'(llr), 31));
        loaded <= (loaded + 1) % N;
        iterations <= 1;
        if (loaded == N - 1) state <= UPDATE;
      end
    end else if (state == UPDATE) begin
      for (int c = 0; c < COLUMNS; c++) begin
        posterior[write_node[c]] <= write_data[c];
        c2v[check][c] <= new_c2v[c];
      end
      check <= (check + 1) % M;
      if (check == M - 1) state <= TEST;
    end else if (done) begin
      state <= LOAD;
    end else begin
      state <= UPDATE;
      iterations <= iterations + 8'd1;
    end
  end
endmodule
