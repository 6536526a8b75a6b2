// Package seal makes and checks what vouches for a results folder: a list of hashes that
// sha256sum reads, and a signature of that list that ssh-keygen reads.
package seal

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// The files of a seal.
const (
	SumsFile      = "SHA256SUMS"
	SignatureFile = "SHA256SUMS.sig"
)

// SumsLimit and SignatureLimit bound how much of each is read.
const (
	SumsLimit      = 4 << 20
	SignatureLimit = 64 << 10
)

// Sums has the hash of each file, by its path in the folder.
type Sums map[string][sha256.Size]byte

// Text is the list as sha256sum writes it.
func (s Sums) Text() (text []byte) {
	for _, name := range slices.Sorted(maps.Keys(s)) {
		text = fmt.Appendf(text, "%x  %s\n", s[name], name)
	}
	return text
}

var sumLine = regexp.MustCompile(`^([0-9a-f]{64})  ([^\\\x00-\x1f]+)\n$`)

// ParseSums takes only what [Sums.Text] can write, so that no other reader can make more of it.
func ParseSums(text []byte) (Sums, error) {
	sums, number := Sums{}, 0
	for line := range strings.Lines(string(text)) {
		number++
		parts := sumLine.FindStringSubmatch(line)
		if parts == nil && strings.HasSuffix(line, "\r\n") {
			return nil, fmt.Errorf("line %d ends in CR LF, so the folder has been converted on its way", number)
		} else if parts == nil {
			return nil, fmt.Errorf("line %d is not a hash and a name", number)
		}
		name := parts[2]
		if !fs.ValidPath(name) || name == "." || name == SumsFile || name == SignatureFile {
			return nil, fmt.Errorf("line %d names %q, which is not a file of the results", number, name)
		}
		if _, repeated := sums[name]; repeated {
			return nil, fmt.Errorf("line %d names %q a second time", number, name)
		}
		sum, _ := hex.DecodeString(parts[1]) // the pattern has seen to that
		sums[name] = [sha256.Size]byte(sum)
	}
	if len(sums) == 0 {
		return nil, errors.New("it is empty")
	}
	return sums, nil
}
