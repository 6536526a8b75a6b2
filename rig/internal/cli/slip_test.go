package cli

import (
	"fmt"
	"net"
	"strconv"
	"testing"
)

func TestTheServedSLIPReferencesAreCertifiedInRealTime(t *testing.T) {
	t.Parallel()
	for protocol, settings := range map[string]string{
		"spserial":    "pair = 1\nrep = 2\nsub = 3\npub = 4\nreq = 5\nreq_trigger = 6\nreq_resend = '500ms'",
		"superground": "address = 0x1A2B3C4D\nnode_name = 'C2-Reference'",
	} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			link := commandLink(wirecert, "serve", protocol, "--port", "{port}", "--baud", "115200")
			certifying(t, fmt.Sprintf("protocol = %q\n%sbaud = 115200\n[%[1]s]\n%[3]s", protocol, link, settings)).expectCertifiedInRealTime()
		})
	}
}

func TestProxyNamesWhatIsWrong(t *testing.T) {
	invoke(t, "proxy").expect(2, `"port" not set`)
	invoke(t, "proxy", "--port", "x", "--subports", "1,256").expect(2, "--subports has 256")
	invoke(t, "proxy", "--port", "x", "--base", "65400").expect(2, "--base 65400")
	invoke(t, "proxy", "--port", "x", "--baud", "0").expect(2, "--baud 0")

	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	base := strconv.Itoa(taken.Addr().(*net.TCPAddr).Port - 255)
	invoke(t, "proxy", "--port", "unplugged", "--base", base, "--subports", "255").expect(3, "subport 255 cannot be joined")
	if err := taken.Close(); err != nil {
		t.Fatal(err)
	}
	invoke(t, "proxy", "--port", "unplugged", "--base", base, "--subports", "255").expect(3, "there is no port unplugged")
}
