package psrt

import (
	"encoding/base64"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/wirecert/wirecert/harness/trace"
)

const (
	// A piece of a secret is masked once it is this long, as it is or spelt out.
	rawPiece, speltPiece = 4, 8
	mask                 = "***"
	quoteLimit           = 60
)

// A vault knows the passwords and tokens of a run, in order to keep them out of what is reported.
// A device may send one back anywhere, whole or in part.
type vault struct {
	mutex   sync.RWMutex
	pieces  map[string]bool
	lengths []int
}

func (v *vault) keep(secret []byte) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	v.addPieces(string(secret), rawPiece)
	quoted := strconv.Quote(string(secret))
	for _, spelt := range []string{
		fmt.Sprintf("%x", secret), fmt.Sprintf("%X", secret), fmt.Sprintf("% x", secret), fmt.Sprintf("% X", secret),
		base64.RawStdEncoding.EncodeToString(secret), quoted[1 : len(quoted)-1],
	} {
		v.addPieces(spelt, speltPiece)
	}
}

func (v *vault) addPieces(text string, length int) {
	if length = min(length, len(text)); length == 0 {
		return
	}
	if v.pieces == nil {
		v.pieces = map[string]bool{}
	}
	if !slices.Contains(v.lengths, length) {
		v.lengths = append(v.lengths, length)
	}
	for i := 0; i+length <= len(text); i++ {
		v.pieces[text[i:i+length]] = true
	}
}

// find marks the bytes of data that are part of a secret.
func (v *vault) find(data []byte) []bool {
	v.mutex.RLock()
	defer v.mutex.RUnlock()
	marks := make([]bool, len(data))
	for _, length := range v.lengths {
		for i := 0; i+length <= len(data); i++ {
			if v.pieces[string(data[i:i+length])] {
				for j := range length {
					marks[i+j] = true
				}
			}
		}
	}
	return marks
}

// masked puts one mask in place of each marked stretch, so that its length does not show either.
func masked(data []byte, marks []bool) (out []byte) {
	for i, b := range data {
		if !marks[i] {
			out = append(out, b)
		} else if i == 0 || !marks[i-1] {
			out = append(out, mask...)
		}
	}
	return out
}

// clean is the start of data, without secrets.
func (v *vault) clean(data []byte, limit int) []byte {
	marks := v.find(data[:min(len(data), limit+speltPiece)])
	return masked(data[:min(len(data), limit)], marks)
}

// quote shows bytes that came from the device.
func (v *vault) quote(data []byte) string {
	if len(data) > quoteLimit {
		return fmt.Sprintf("%s... [%d bytes]", trace.Quote(v.clean(data, quoteLimit)), len(data))
	}
	return trace.Quote(v.clean(data, quoteLimit))
}

// byteDump is how languages print bytes: with escapes, or as a list of numbers.
var byteDump = regexp.MustCompile(`(\S*\\x[[:xdigit:]]{2}\S* ?)+|((0x)?[[:xdigit:]]{1,3}(, ?|[ :])){7,}(0x)?[[:xdigit:]]{1,3}`)

// scrub is for text that a device had a hand in, such as the last words of its program. It masks whole
// words, as a gap in a familiar one would spell out what it hides.
func (v *vault) scrub(text string) string {
	own, printed, found := strings.Cut(text, `having printed "`)
	if found {
		return own + `having printed "` + v.scrub(strings.ReplaceAll(printed, `having printed "`, ""))
	}
	marks := v.find([]byte(text))
	for _, at := range word.FindAllStringIndex(text, -1) {
		if part := marks[at[0]:at[1]]; slices.Contains(part, true) {
			for i := range part {
				part[i] = true
			}
		}
	}
	return strings.ToValidUTF8(byteDump.ReplaceAllString(string(masked([]byte(text), marks)), mask), "")
}

var word = regexp.MustCompile(`\S+`)
