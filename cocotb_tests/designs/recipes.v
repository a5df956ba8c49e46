// A behavioural min-sum decoder for layered_traits.txt (Z = 7, N = 42), with 6-bit LLRs and messages.
// TRAIT gives it one trait of a real core. Its values follow the recipes in docs/options.md, in order.
module recipes #(
    parameter LAYERED = 0,  // otherwise flooding
    parameter TRAIT   = 0
) (
    input clk,
    input rst,
    input [5:0] s_axis_llr_tdata,
    input s_axis_llr_tvalid,
    output s_axis_llr_tready,
    input s_axis_llr_tlast,
    output m_axis_bits_tdata,
    output m_axis_bits_tvalid,
    input m_axis_bits_tready,
    output m_axis_bits_tlast,
    output [15:0] m_axis_soft_tdata,
    output m_axis_soft_tvalid,
    input m_axis_soft_tready,
    output m_axis_soft_tlast,
    output reg [3:0] status_iterations,
    output reg [7:0] status_groups,
    output reg status_converged
);
  localparam KEEP_MOST_NEGATIVE = 1, SATURATED_T = 2, SCALED_V2C = 3, SIGN_FIRST = 4, ADDER_TREE = 5;
  localparam FLAG_FROM_TEST = 6, CHECK_PHASE_STOP = 7, LATE_STOP = 8, LAYER_ORDER = 9, STEPS = 10;
  localparam Z = 7, N = 42, MAX_ITER = 4;
  localparam LOAD = 0, DECODE = 1, SEND = 2;

  // The shift of each block, or 15 where there is none. The first block is in the top bits.
  localparam [71:0] SHIFTS = 72'h01240f_3f5100_620f30;

  // Messages are stored by check and block column.
  integer channel[0:N-1], posterior[0:N-1], v2c[0:21*6-1], c2v[0:21*6-1], t[0:5], addend[0:2];
  reg saw_odd, passed;

  function has_edge(input integer check, input integer column);
    has_edge = SHIFTS[68-4*(check/Z*6+column)+:4] != 15;
  endfunction

  function integer node(input integer check, input integer column);
    node = column * Z + (check + SHIFTS[68-4*(check/Z*6+column)+:4]) % Z;
  endfunction

  function integer clip(input integer x, input integer low, input integer high);
    clip = x < low ? low : x > high ? high : x;
  endfunction

  function integer six_bits(input integer x);
    six_bits = clip(x, TRAIT == SATURATED_T ? -32 : -31, 31);
  endfunction

  function syndrome_is_zero(input unused);
    integer check, column;
    reg odd;
    begin
      syndrome_is_zero = 1;
      for (check = 0; check < 21; check = check + 1) begin
        odd = 0;
        for (column = 0; column < 6; column = column + 1)
          if (has_edge(check, column)) odd = odd ^ (posterior[node(check, column)] < 0);
        if (odd) syndrome_is_zero = 0;
      end
    end
  endfunction

  task update_check(input integer check);
    integer column, other, least, size;
    reg odd, negative;
    begin
      odd = 0;
      for (column = 0; column < 6; column = column + 1)
        if (has_edge(check, column)) odd = odd ^ (v2c[check*6+column] < 0);
      saw_odd = saw_odd | odd;
      for (column = 0; column < 6; column = column + 1)
        if (has_edge(check, column)) begin
          least = 31;
          for (other = 0; other < 6; other = other + 1)
            if (other != column && has_edge(check, other)) begin
              size = v2c[check*6+other] < 0 ? -v2c[check*6+other] : v2c[check*6+other];
              if (size < least) least = size;
            end
          if (TRAIT == STEPS) least = least < 4 ? 1 : least < 8 ? 4 : least < 14 ? 9 : 18;
          negative = odd ^ (v2c[check*6+column] < 0);
          size = negative ? -least : least;
          c2v[check*6+column] = TRAIT == SIGN_FIRST ? (size + size + size) >>> 2 : size;
        end
    end
  endtask

  task layered_iteration;
    integer turn, check, column;
    for (turn = 0; turn < 21; turn = turn + 1) begin
      check = TRAIT != LAYER_ORDER || turn < Z ? turn : turn < 2 * Z ? turn + Z : turn - Z;
      for (column = 0; column < 6; column = column + 1)
        if (has_edge(check, column)) begin
          t[column] = posterior[node(check, column)] - c2v[check*6+column];
          if (TRAIT == SATURATED_T) t[column] = six_bits(t[column]);
          v2c[check*6+column] = six_bits(t[column]);
        end
      update_check(check);
      for (column = 0; column < 6; column = column + 1)
        if (has_edge(check, column))
          posterior[node(check, column)] = clip(
              t[column] + c2v[check*6+column], TRAIT == SATURATED_T ? -32 : -63,
              TRAIT == SATURATED_T ? 31 : 63);
    end
  endtask

  task flooding_iteration;
    integer check, column, n, row, count, value;
    begin
      for (check = 0; check < 21; check = check + 1) update_check(check);
      for (n = 0; n < N; n = n + 1) begin
        count = 0;
        for (row = 0; row < 3; row = row + 1) addend[row] = 0;
        for (row = 0; row < 3; row = row + 1)
          if (has_edge(row * Z, n / Z)) begin
            check = row * Z + (n % Z + Z - node(row * Z, n / Z) % Z) % Z;
            addend[count] = c2v[check*6+n/Z];
            count = count + 1;
          end
        if (TRAIT == ADDER_TREE)
          posterior[n] = six_bits(six_bits(six_bits(addend[0] + addend[1]) + addend[2]) + channel[n]);
        else posterior[n] = channel[n] + addend[0] + addend[1] + addend[2];
      end
      for (check = 0; check < 21; check = check + 1)
        for (column = 0; column < 6; column = column + 1)
          if (has_edge(check, column)) begin
            value = posterior[node(check, column)] - c2v[check*6+column];
            v2c[check*6+column] = six_bits(TRAIT == SCALED_V2C ? (7 * value + 4) >>> 3 : value);
          end
    end
  endtask

  reg [1:0] state;
  reg [5:0] loaded, bits_sent, soft_sent;
  reg [16*N-1:0] result;
  integer i, llr;
  reg stop;

  assign s_axis_llr_tready = state == LOAD && !rst;
  assign m_axis_bits_tvalid = state == SEND && bits_sent < N;
  assign m_axis_bits_tdata = result[16*(bits_sent%N)+15];
  assign m_axis_bits_tlast = bits_sent == N - 1;
  assign m_axis_soft_tvalid = state == SEND && soft_sent < N;
  assign m_axis_soft_tdata = result[16*(soft_sent%N)+:16];
  assign m_axis_soft_tlast = soft_sent == N - 1;

  always @(posedge clk)
    if (rst) begin
      state <= LOAD;
      {loaded, bits_sent, soft_sent, result} <= 0;
      {status_iterations, status_groups, status_converged} <= 0;
    end else if (state == LOAD && s_axis_llr_tvalid) begin
      llr = $signed(s_axis_llr_tdata);
      channel[loaded] = TRAIT == KEEP_MOST_NEGATIVE ? llr : six_bits(llr);
      posterior[loaded] = channel[loaded];
      loaded <= (loaded + 1) % N;
      if (loaded == N - 1) begin
        for (i = 0; i < 21 * 6; i = i + 1) begin
          c2v[i] = 0;
          if (has_edge(i / 6, i % 6)) v2c[i] = six_bits(channel[node(i/6, i%6)]);
        end
        passed = 0;
        {status_iterations, status_groups} <= 0;
        state <= DECODE;
      end
    end else if (state == DECODE) begin
      saw_odd = 0;
      if (LAYERED) layered_iteration;
      else flooding_iteration;
      stop = passed;
      if (TRAIT == FLAG_FROM_TEST || TRAIT == CHECK_PHASE_STOP) passed = !saw_odd;
      else passed = syndrome_is_zero(0);
      if (TRAIT != LATE_STOP) stop = passed;
      status_iterations <= status_iterations + 1;
      status_groups <= status_groups + (LAYERED ? 3 : 1);
      if (stop || status_iterations == MAX_ITER - 1) begin
        for (i = 0; i < N; i = i + 1) result[16*i+:16] <= posterior[i];
        status_converged <= TRAIT == FLAG_FROM_TEST ? passed : syndrome_is_zero(0);
        {bits_sent, soft_sent} <= 0;
        state <= SEND;
      end
    end else if (state == SEND) begin
      if (m_axis_bits_tvalid && m_axis_bits_tready) bits_sent <= bits_sent + 1;
      if (m_axis_soft_tvalid && m_axis_soft_tready) soft_sent <= soft_sent + 1;
      if (bits_sent == N && soft_sent == N) state <= LOAD;
    end
endmodule
