// Package uart forwards to the decoder that the benches share with the decode command.
package uart

import "github.com/wirecert/wirecert/internal/uart"

type (
	Char    = uart.Char
	Decoder = uart.Decoder
)

// NewDecoder returns a decoder for a positive baud rate.
func NewDecoder(baud int) *Decoder { return uart.NewDecoder(baud) }
