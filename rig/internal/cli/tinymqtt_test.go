package cli

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reports"
)

func tinymqttFile(role, link, settings string) string {
	return "protocol = 'tinymqtt'\nrole = '" + role + "'\n" + link + "baud = 115200\n[tinymqtt]\n" + settings
}

// The settings keep the runs short.
func TestEachServedTinyMQTTRoleIsCertifiedOverAPty(t *testing.T) {
	t.Parallel()
	link := commandLink(wirecert, "serve", "tinymqtt", "--port", "{port}", "--device", "device.toml")
	for role, settings := range map[string]string{"coordinator": "resend_buffer = 24", "node": "timeout = '500ms'\nsensor_period = '500ms'"} {
		t.Run(role, func(t *testing.T) {
			t.Parallel()
			if results := certifying(t, tinymqttFile(role, link, settings)).expectCertifiedInRealTime(); results.Device.Role != role {
				t.Errorf("the role is %q", results.Device.Role)
			}
		})
	}
}

func TestWhatIsNoMoteIsNamedAndPassesNothing(t *testing.T) {
	t.Parallel()
	for _, role := range []string{"coordinator", "node"} {
		for cause, script := range map[string]string{
			"exit status 4": "exit 4",
			"mute":          `cat <"$0" >/dev/null`,
			"noise":         `cat <"$0" >/dev/null & while :; do head -c 40 /dev/urandom >"$0"; sleep 0.05; done`,
			"loopback":      `cat <"$0" >"$0"`,
		} {
			t.Run(role+"/"+cause, func(t *testing.T) {
				t.Parallel()
				file := tinymqttFile(role, commandLink("sh", "-c", script, "{port}"), "[timing]\nboot = '100ms'\nreply = '50ms'")
				results := certifying(t, file).expect(3).results("out")
				passed := slices.ContainsFunc(results.Cases, func(c reports.Case) bool { return c.Verdict == verdict.Pass || c.Verdict == verdict.Noted })
				if passed || !strings.Contains(results.Reason, cause) {
					t.Errorf("%s: %s", results.Outcome, results.Reason)
				}
			})
		}
	}
}

func TestAFaultOfOneRoleNeedsNoRoleToBeNamed(t *testing.T) {
	const link = "[link]\nreference = true\nfault = 'slow-sensors'\n"
	results := certifying(t, "protocol = 'tinymqtt'\n"+link).expect(1).results("out")
	if failed := requirementsWith(results, verdict.Fail); !slices.Equal(failed, []string{"TMQ-SES-9"}) || results.Device.Role != "node" {
		t.Errorf("a %s failed %v", results.Device.Role, failed)
	}
	certifying(t, "protocol = 'tinymqtt'\nrole = 'coordinator'\n"+link).expect(2, `is a node's: write role = "node"`)
	invoke(t, "serve", "tinymqtt", "--listen", "0", "--role", "coordinator", "--fault", "slow-sensors").expect(2, "is a node's, not a coordinator's")
	invoke(t, "list", "tinymqtt", "--faults").expect(0, "measures at half the rate that it declares (node)\n")
	invoke(t, "list", "tinymqtt", "--faults", "--json").expect(0, `"role": "node"`)
}

func TestBadTinyMQTTSettingsAreNamed(t *testing.T) {
	const link = "[link]\nreference = true\n"
	certifying(t, tinymqttFile("coordinator", link, "node_id = 2")).expect(2, "tinymqtt.node_id: only a node has this")
	certifying(t, tinymqttFile("node", link, "node_id = 8\npublish_qos = 2\nresend_buffer = 0")).expect(2, "from 0 to 7", "from 0 to 1,", "from 8 to 1024")
	certifying(t, tinymqttFile("nod", link, "node_id = 2")).expect(2, `role: "nod" is wrong`)
}

func TestTheTinyMQTTExamplesForRealPortsAreSound(t *testing.T) {
	for _, name := range []string{"serial-node.toml", "base-station.toml"} {
		file, _ := filepath.Abs("../../../fixtures/tinymqtt/devices/" + name)
		invoke(t, "certify", file, "--out", "out").expect(3, "there is no port")
	}
}
