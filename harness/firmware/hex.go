package firmware

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
)

// The kinds of Intel HEX record.
const (
	dataRecord = iota
	endRecord
	segmentRecord
	segmentStartRecord
	linearRecord
	linearStartRecord
)

// readHex reads on past an end record, since a sketch and its bootloader may be two files joined.
func (i *Image) readHex(text []byte) error {
	var base uint64
	number, ended := 0, false
	for line := range bytes.Lines(text) {
		number++
		if line = bytes.Trim(line, " \t\r\n\x1a"); len(line) == 0 {
			continue
		}
		kind, offset, data, err := parseRecord(line)
		if err != nil {
			return fmt.Errorf("is not valid Intel HEX: line %d %w", number, err)
		}
		switch ended = kind == endRecord; kind {
		case dataRecord:
			if err := i.place(base+uint64(offset), data); err != nil {
				return err
			}
		case endRecord:
			base = 0
		case segmentRecord:
			base = uint64(binary.BigEndian.Uint16(data)) << 4
		case linearRecord:
			base = uint64(binary.BigEndian.Uint16(data)) << 16
		}
	}
	if !ended {
		return errors.New("is cut short: it has no end-of-file record")
	}
	return nil
}

func parseRecord(line []byte) (kind byte, offset uint16, data []byte, err error) {
	const overhead = 5 // length, offset, kind and checksum
	digits, marked := bytes.CutPrefix(line, []byte(":"))
	record, err := hex.AppendDecode(nil, digits)
	if !marked || err != nil {
		return 0, 0, nil, errors.New("is not a colon and pairs of hex digits")
	}
	if len(record) < overhead || len(record) != overhead+int(record[0]) {
		return 0, 0, nil, errors.New("is not as long as it says")
	}
	var sum byte
	for _, b := range record {
		sum += b
	}
	kind, data = record[3], record[4:len(record)-1]
	switch {
	case sum != 0:
		err = errors.New("has a wrong checksum")
	case kind > linearStartRecord, (kind == segmentRecord || kind == linearRecord) && len(data) != 2:
		err = errors.New("is no known kind of record")
	}
	return kind, binary.BigEndian.Uint16(record[1:]), data, err
}
