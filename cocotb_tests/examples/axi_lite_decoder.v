// ram_decoder.v behind AXI4-Lite registers.
//
//   0x00        write: the iteration limit in [3:0]. The write starts the decoder.
//   0x04        read: done in [0], parity_ok in [1], the iterations in [7:4]
//   0x08        read: the information bits
//   0x20-0x3c   write: the five LLRs of a block column, 5 bits each
module axi_lite_decoder (
    input  wire        aclk,
    input  wire        aresetn,
    input  wire [5:0]  s_axil_awaddr,
    input  wire        s_axil_awvalid,
    output wire        s_axil_awready,
    input  wire [31:0] s_axil_wdata,
    input  wire [3:0]  s_axil_wstrb,
    input  wire        s_axil_wvalid,
    output wire        s_axil_wready,
    output wire [1:0]  s_axil_bresp,
    output reg         s_axil_bvalid,
    input  wire        s_axil_bready,
    input  wire [5:0]  s_axil_araddr,
    input  wire        s_axil_arvalid,
    output wire        s_axil_arready,
    output reg  [31:0] s_axil_rdata,
    output wire [1:0]  s_axil_rresp,
    output reg         s_axil_rvalid,
    input  wire        s_axil_rready
);
  wire write = s_axil_awvalid && s_axil_wvalid && !s_axil_bvalid;
  wire start = write && s_axil_awaddr == 0;
  wire done, parity_ok;
  wire [3:0] iterations;
  wire [19:0] bits;
  reg [3:0] limit;

  assign {s_axil_awready, s_axil_wready} = {2{write}};
  assign s_axil_arready = !s_axil_rvalid;
  assign {s_axil_bresp, s_axil_rresp} = 0;

  ram_decoder core (
      .clk(aclk), .rst(!aresetn),
      .wr_en(write && s_axil_awaddr[5]), .wr_addr(s_axil_awaddr[4:2]), .wr_llr(s_axil_wdata[24:0]),
      .max_iterations(limit), .start(start),
      .done(done), .parity_ok(parity_ok), .iterations(iterations), .bits(bits)
  );

  always @(posedge aclk) begin
    if (start) limit <= s_axil_wdata[3:0];
    s_axil_bvalid <= write || (s_axil_bvalid && !s_axil_bready);
    s_axil_rvalid <= s_axil_rvalid ? !s_axil_rready : s_axil_arvalid;
    if (s_axil_arvalid && s_axil_arready)
      s_axil_rdata <= !done ? 0 : s_axil_araddr[3] ? bits : {iterations, 2'b0, parity_ok, done};
    if (!aresetn) {s_axil_bvalid, s_axil_rvalid} <= 0;
  end
endmodule
