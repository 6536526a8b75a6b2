// Package verify says whether a results folder is whole, who signed it, and what it says.
package verify

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/crypto/ssh"

	"github.com/wirecert/wirecert/internal/seal"
	"github.com/wirecert/wirecert/reports"
)

const (
	resultsFile = "results.json"
	// ReplayFolder is where the commands that replay a case put their results.
	ReplayFolder = "replay"
	// replayDepth bounds replays of replays.
	replayDepth = 8
)

// A Folder is what came of checking one. It checks out if it has no flaws.
type Folder struct {
	seal.Inspection
	// Results is nil unless the seal vouches for them.
	Results *reports.Results
	// HasReplay says that there are other results inside it, which check out by themselves.
	HasReplay bool
}

// Check inspects a folder. If there are signers, one of them must have signed all that is in it.
// It is an error if dir is no results folder, or cannot be read.
func Check(ctx context.Context, dir string, signers []ssh.PublicKey) (*Folder, error) {
	return check(ctx, dir, signers, replayDepth)
}

func check(ctx context.Context, dir string, signers []ssh.PublicKey, depth int) (*Folder, error) {
	if info, err := os.Stat(dir); err == nil && !info.IsDir() {
		return nil, fmt.Errorf("%s is a file: give the folder that holds %s", dir, resultsFile)
	}
	inspection, err := seal.Inspect(ctx, dir, signers, resultsFile)
	if errors.Is(err, seal.ErrUnsealed) {
		if _, err := os.Lstat(filepath.Join(dir, resultsFile)); err != nil {
			return nil, fmt.Errorf("%s is not a results folder: it has no %s and no %s", dir, resultsFile, seal.SumsFile)
		}
		inspection = &seal.Inspection{Flaws: []seal.Flaw{{
			Kind: seal.Missing, Name: seal.SumsFile,
			Detail: "it has been removed, or an older wirecert wrote this folder; nothing can be checked until the device is certified again",
		}}}
	} else if err != nil {
		return nil, fmt.Errorf("cannot check %s: %w", dir, err)
	}
	f := &Folder{Inspection: *inspection}
	f.readResults()
	if depth > 0 && slices.ContainsFunc(f.Flaws, inReplay) {
		if replay, err := check(ctx, filepath.Join(dir, ReplayFolder), signers, depth-1); err == nil && len(replay.Flaws) == 0 {
			f.Flaws, f.HasReplay = slices.DeleteFunc(f.Flaws, inReplay), true
		}
	}
	return f, nil
}

func inReplay(flaw seal.Flaw) bool {
	return flaw.Kind == seal.Added && strings.HasPrefix(flaw.Name, ReplayFolder+"/")
}

// readResults also notices a file that has gone together with its line in the list.
func (f *Folder) readResults() {
	if f.Sums == nil {
		return
	}
	needed := []string{resultsFile, "junit.xml"}
	if f.Vouched != nil {
		var results reports.Results
		if json.Unmarshal(f.Vouched, &results) != nil || results.Tool.Name != "wirecert" || results.Format != 1 {
			f.Flaws = append(f.Flaws, seal.Flaw{Kind: seal.Invalid, Name: resultsFile, Detail: "it is not wirecert's results in format 1"})
			return
		}
		f.Results, needed = &results, append(needed, results.Page)
		for _, c := range results.Cases {
			needed = append(needed, c.TraceFile, c.VCDFile)
		}
	}
	for _, name := range needed {
		if _, listed := f.Sums[name]; !listed && name != "" {
			f.Flaws = append(f.Flaws, seal.Flaw{Kind: seal.Missing, Name: name, Detail: "it belongs to the results, but " + seal.SumsFile + " has no line for it"})
		}
	}
}
