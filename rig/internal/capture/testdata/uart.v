// A UART that sends one WBTV frame at 115200 baud, among the other signals of a test bench.
`timescale 1ns/1ps
module transmitter(input clk, output tx);
  reg [8*17-1:0] text = 136'h2177632f6563686f7e68656c6c6f853a0a;
  reg [9:0] shift;
  reg [7:0] divider = 0, sent = 0;
  reg [3:0] left = 12;
  reg tick = 0;
  wire busy = left != 0;
  assign tx = shift[0] === 1'b0 ? 1'b0 : 1'bz;
  always @(posedge clk) begin
    divider <= divider == 15 ? 0 : divider + 1;
    tick <= divider == 0;
    if (tick && busy) begin
      shift <= {1'b1, shift[9:1]};
      left <= left - 1;
    end else if (tick && sent < 17) begin
      shift <= {1'b1, text[8*(16-sent) +: 8], 1'b0};
      left <= 9;
      sent <= sent + 1;
    end
  end
endmodule

module bench;
  reg clk = 0;
  real volts = 3.3;
  wire line;
  transmitter uart(clk, line);
  always #271.267 clk = !clk;
  initial begin
    $dumpfile("uart.vcd");
    $dumpvars;
    #2000000 $finish;
  end
endmodule
