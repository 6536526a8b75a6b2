package terminal

import (
	"fmt"
	"time"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/internal/seal"
	"github.com/wirecert/wirecert/rig/internal/verify"
)

// flawLimit is how many flaws of each kind are listed.
const flawLimit = 200

// Verified tells what came of checking a folder. signerFile is empty if none was given.
func (s *Screen) Verified(dir string, f *verify.Folder, signerFile string) {
	row := func(label, text string) { s.Printf("%-9s %s\n", label, trace.Printable(text)) }
	if r := f.Results; r != nil {
		row("Outcome:", string(r.Outcome)+": "+r.Reason)
		row("Device:", fmt.Sprintf("%s (%s %s)", r.Device.Name, r.Device.Protocol, r.Device.Role))
		if r.Device.FirmwareSHA256 != "" {
			row("Firmware:", "SHA-256 "+r.Device.FirmwareSHA256)
		}
		row("Run:", fmt.Sprintf("%s, on the %s bench, by wirecert %s", r.Started.Format(time.RFC3339), r.Bench.Kind, r.Tool.Version))
		if title, text := r.Bench.Caveat(); title != "" {
			row("", title+". "+text)
		}
		for _, restriction := range r.Restrictions {
			row("Limit:", restriction)
		}
	} else {
		row("Outcome:", "unknown, since results.json cannot be trusted")
	}
	row("Signer:", describeSigner(f, signerFile))
	if f.HasReplay {
		row("Note:", verify.ReplayFolder+"/ holds another run, which is whole but no part of these results")
	}
	counts := map[seal.FlawKind]int{}
	for _, flaw := range f.Flaws {
		text := flaw.Name
		if flaw.Detail != "" {
			text += ": " + flaw.Detail
		}
		if counts[flaw.Kind]++; counts[flaw.Kind] > flawLimit+1 {
			continue
		} else if counts[flaw.Kind] > flawLimit {
			text = "and more"
		}
		s.Printf("%s %s\n", s.paint(red, fmt.Sprintf("%-9s", flaw.Kind)), trace.Printable(text))
	}
	if len(f.Flaws) > 0 {
		s.Printf("The folder %s %s\n", trace.Printable(dir), s.paint(bold+";"+red, "does not check out"))
	} else {
		s.Printf("The folder %s %s: all %d files match %s\n", trace.Printable(dir), s.paint(bold+";"+green, "is whole"), len(f.Sums), seal.SumsFile)
	}
}

func describeSigner(f *verify.Folder, signerFile string) string {
	refused := false
	for _, flaw := range f.Flaws {
		refused = refused || flaw.Name == seal.SignatureFile || flaw.Name == seal.SumsFile
	}
	switch {
	case f.Signer == nil && refused:
		return "no one: there is no good signature"
	case f.Signer == nil:
		return "unchecked: the folder is not signed, so anyone could have written it"
	case signerFile == "":
		return "unchecked: " + seal.Name(f.Signer) + " signed it; give --signer KEY.pub to check whose key that is"
	case refused:
		return seal.Name(f.Signer) + ", which is NOT in " + signerFile
	}
	return seal.Name(f.Signer) + ", which is in " + signerFile
}
