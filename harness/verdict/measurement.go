package verdict

import (
	"fmt"
	"math"
	"strings"
)

// A Measurement is a value, how far it may be out, and the limits that it should keep to.
type Measurement struct {
	Name        string   `json:"name"`
	Value       float64  `json:"value"`
	Uncertainty float64  `json:"uncertainty"`
	Unit        string   `json:"unit"`
	Min         *float64 `json:"min,omitempty"`
	Max         *float64 `json:"max,omitempty"`
}

// Judge gives Pass if the value is inside the limits however far it is out, Fail if it is outside
// them however far it is out, and otherwise Inconclusive.
func (m Measurement) Judge() Verdict {
	least, most := math.Inf(-1), math.Inf(1)
	if m.Min != nil {
		least = *m.Min
	}
	if m.Max != nil {
		most = *m.Max
	}
	low, high := m.Value-m.Uncertainty, m.Value+m.Uncertainty
	switch {
	case low >= least && high <= most:
		return Pass
	case high < least || low > most:
		return Fail
	}
	return Inconclusive
}

// Observed is the value and its uncertainty in words.
func (m Measurement) Observed() string {
	if m.Uncertainty == 0 {
		return m.amount(m.Value)
	}
	return m.amount(m.Value) + " ± " + m.amount(m.Uncertainty)
}

// Expected is the limits in words.
func (m Measurement) Expected() string {
	switch {
	case m.Min != nil && m.Max != nil:
		return fmt.Sprintf("%s from %s to %s", m.Name, m.amount(*m.Min), m.amount(*m.Max))
	case m.Min != nil:
		return fmt.Sprintf("%s of at least %s", m.Name, m.amount(*m.Min))
	case m.Max != nil:
		return fmt.Sprintf("%s of at most %s", m.Name, m.amount(*m.Max))
	}
	return m.Name
}

func (m Measurement) amount(value float64) string {
	unit := m.Unit
	if size := math.Abs(value); unit == "s" && size > 0 && size < 1e-3 {
		value, unit = value*1e6, "µs"
	} else if unit == "s" && size > 0 && size < 1 {
		value, unit = value*1e3, "ms"
	}
	return strings.TrimSpace(fmt.Sprintf("%.5g %s", value, unit))
}
