package spec

import (
	"encoding/hex"
	"strings"

	"github.com/wirecert/wirecert/harness/devicefile"
)

// ReadBytes reads what a [probe] gives as prefix_data, in text, or as prefix_hex.
func ReadBytes(t *devicefile.Table, prefix string) []byte {
	asText, asHex := prefix+"_data", prefix+"_hex"
	data, err := hex.DecodeString(strings.Join(strings.Fields(t.String(asHex, "")), ""))
	switch text := t.String(asText, ""); {
	case t.Has(asText) && t.Has(asHex):
		t.Problem(asHex, "keep %s or %s, not both", asText, asHex)
	case err != nil:
		t.Problem(asHex, `write pairs of hex digits, such as "01 ff"`)
	case t.Has(asText):
		return []byte(text)
	}
	return data
}
