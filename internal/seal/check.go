package seal

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/crypto/ssh"
)

const (
	entryLimit = 100_000
	fileLimit  = 256 << 20
)

// ErrUnsealed is the error for a folder with no list of hashes.
var ErrUnsealed = errors.New("there is no " + SumsFile)

// A Flaw is one reason why a folder does not check out.
type Flaw struct {
	Kind FlawKind
	Name string
	// Detail may be empty.
	Detail string
}

// A FlawKind is what is wrong with a file.
type FlawKind string

// The kinds of flaw.
const (
	Changed FlawKind = "changed"
	Missing FlawKind = "missing"
	Added   FlawKind = "added"
	Invalid FlawKind = "invalid"
)

// An Inspection is what [Inspect] found.
type Inspection struct {
	Flaws []Flaw
	// Sums is nil if the list could not be read.
	Sums Sums
	// Signer made a good signature of the list. It is nil if there is none.
	Signer ssh.PublicKey
	// Vouched is the file that was asked for, as it was when it was hashed. It is nil unless that
	// hash is right and nothing speaks against the list.
	Vouched []byte
}

// Inspect checks a folder against its seal. If there are signers, one of them must have signed it.
// It follows no link, and opens nothing but plain files. An error means that it could not tell.
func Inspect(ctx context.Context, dir string, signers []ssh.PublicKey, wanted string) (*Inspection, error) {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	defer func() { _ = root.Close() }()
	f := folder{root: root, plain: map[string]bool{}}
	if err := f.list(ctx, dir); err != nil {
		return nil, err
	}
	if _, sealed := f.plain[SumsFile]; !sealed {
		return nil, ErrUnsealed
	}
	var list bytes.Buffer
	if err = f.copy(&list, SumsFile, SumsLimit); err == nil {
		f.Sums, err = ParseSums(list.Bytes())
	}
	if err != nil {
		f.note(Invalid, SumsFile, err.Error())
		return &f.Inspection, nil
	}
	if f.checkSignature(list.Bytes(), signers); len(f.Flaws) > 0 {
		wanted = ""
	}
	for _, name := range slices.Sorted(maps.Keys(f.Sums)) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		f.checkFile(name, name == wanted)
	}
	for _, name := range slices.Sorted(maps.Keys(f.plain)) {
		if _, listed := f.Sums[name]; !listed && name != SumsFile && name != SignatureFile {
			f.note(Added, name, "")
		}
	}
	return &f.Inspection, nil
}

type folder struct {
	Inspection
	root *os.Root
	// plain has all that is not a folder, and is true for a plain file.
	plain map[string]bool
}

func (f *folder) note(kind FlawKind, name, detail string) {
	f.Flaws = append(f.Flaws, Flaw{kind, name, detail})
}

// list does not go through io/fs, which has no way to name a folder that is not UTF-8.
func (f *folder) list(ctx context.Context, dir string) error {
	dir, err := filepath.EvalSymlinks(dir)
	if err != nil {
		return err
	}
	entries := 0
	return filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if entries++; entries > entryLimit {
			return fmt.Errorf("it has over %d files, which no results do", entryLimit)
		}
		if err != nil || entry.IsDir() {
			return errors.Join(err, ctx.Err())
		}
		name, err := filepath.Rel(dir, path)
		f.plain[filepath.ToSlash(name)] = entry.Type().IsRegular()
		return err
	})
}

func (f *folder) copy(to io.Writer, name string, limit int64) error {
	if !f.plain[name] {
		return errors.New("it is a link or a special file")
	}
	file, err := f.root.Open(name)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	size, err := io.Copy(to, io.LimitReader(file, limit+1))
	if size > limit {
		return fmt.Errorf("it is over the limit of %d bytes", limit)
	}
	return err
}

func (f *folder) checkSignature(list []byte, signers []ssh.PublicKey) {
	if _, signed := f.plain[SignatureFile]; !signed {
		if len(signers) > 0 {
			f.note(Missing, SignatureFile, "the folder was never signed, or its signature has been removed")
		}
		return
	}
	var text bytes.Buffer
	err := f.copy(&text, SignatureFile, SignatureLimit)
	if err == nil {
		f.Signer, err = signerOf(list, text.Bytes())
	}
	isSigner := func(key ssh.PublicKey) bool { return bytes.Equal(key.Marshal(), f.Signer.Marshal()) }
	if err != nil {
		f.note(Invalid, SignatureFile, err.Error())
	} else if len(signers) > 0 && !slices.ContainsFunc(signers, isSigner) {
		f.note(Invalid, SignatureFile, "it was made with another key than the signer's")
	}
}

func (f *folder) checkFile(name string, keep bool) {
	if _, present := f.plain[name]; !present {
		f.note(Missing, name, "")
		return
	}
	hash, text := sha256.New(), new(bytes.Buffer)
	to := io.Writer(hash)
	if keep {
		to = io.MultiWriter(hash, text)
	}
	if err := f.copy(to, name, fileLimit); err != nil {
		f.note(Invalid, name, err.Error())
	} else if [sha256.Size]byte(hash.Sum(nil)) != f.Sums[name] {
		f.note(Changed, name, "")
	} else if keep {
		f.Vouched = append([]byte{}, text.Bytes()...)
	}
}
