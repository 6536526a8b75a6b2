package devicefile_test

import (
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"pgregory.net/rapid"
)

func TestEveryUnicodeEncodingAndLineEndReadsTheSame(t *testing.T) {
	encodings := []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	}
	rapid.Check(t, func(t *rapid.T) {
		clean := strings.Replace(lamp, "Hall", rapid.StringMatching(`[\pL\p{So} ]{0,20}`).Draw(t, "name"), 1)
		want, wantErr := read(clean)
		typed := strings.NewReplacer(
			"\n", rapid.SampledFrom([]string{"\n", "\r\n", "\r", "\r\r\n"}).Draw(t, "line end"),
			"= true", "= "+rapid.StringMatching(`[tT][rR][uU][eE]( # so)?`).Draw(t, "true"),
		).Replace(clean)
		saved, savedErr := rapid.SampledFrom(encodings).Draw(t, "encoding").NewEncoder().String(typed)
		if got, err := read(saved); err != nil || wantErr != nil || savedErr != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("%q gave %+v; %v, %v, %v", saved, got, err, wantErr, savedErr)
		}
	})
}

func TestCapitalsInsideTextAreKept(t *testing.T) {
	got, err := read(strings.NewReplacer(`"Hall lamp"`, "'''\nlit = True\n'''", "dtr = true", "dtr = FALSE").Replace(lamp))
	if err != nil || got.Name != "lit = True\n" || got.ResetDTR {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestWhatAnEditorHasDoneToAFileIsNamed(t *testing.T) {
	codePage, _ := charmap.Windows1252.NewEncoder().String(`"Hall \ lämp"`)
	for _, c := range []struct{ from, to, want string }{
		{`"Hall lamp"`, codePage, "save the file as UTF-8"},
		{`"Hall lamp"`, "“Hall lamp”", "curled the quotes"},
		{"baud = ", "baud\u00a0= ", "no-break or invisible space"},
		{"[link]", "\ufeff[link]", "no-break or invisible space"},
		{"name", "```toml\nname", "Markdown code fence"},
		{"name", `{\rtf1\ansi name`, "save the file as plain text"},
		{"dtr = true", "dtr = Truly", "lamp.toml:11: not valid TOML"},
	} {
		if _, err := read(strings.Replace(lamp, c.from, c.to, 1)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v\nwant %s", err, c.want)
		}
	}
}
