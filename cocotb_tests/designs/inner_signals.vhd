-- layered_decoder.vhd inside a generate statement, with its debug port left inside.
library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;

entity inner_signals is
  port (
    clk, rst_n, wr_en, start : in  std_logic;
    max_iterations           : in  unsigned(3 downto 0);
    wr_addr                  : in  unsigned(5 downto 0);
    wr_llr                   : in  signed(4 downto 0);
    rd_addr                  : in  unsigned(4 downto 0);
    done, parity_ok, rd_bit  : out std_logic;
    iterations               : out unsigned(3 downto 0));
end entity;

architecture rtl of inner_signals is
  type values is array (2 to 3) of signed(5 downto 0);
  type counts is array (0 to 1) of integer;
  signal written : values;
  signal unused  : counts;
begin
  cores : for i in 3 to 3 generate
    signal node    : unsigned(5 downto 0);
    signal address : integer range 0 to 63;
  begin
    core : entity work.layered_decoder
      port map (
        clk => clk, rst_n => rst_n, max_iterations => max_iterations, wr_en => wr_en,
        wr_addr => wr_addr, wr_llr => wr_llr, start => start, done => done, parity_ok => parity_ok,
        iterations => iterations, rd_addr => rd_addr, rd_bit => rd_bit,
        dbg_node => node, dbg_app => written(i));
    address <= to_integer(node);
  end generate;
end architecture;
