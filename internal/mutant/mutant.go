// Package mutant is the switch that the mutation tester compiles into the references. No committed
// file under reference/ imports it. It is for one goroutine at a time.
package mutant

// stepLimit is how many sites one call into a device may pass before that counts as a hang.
const stepLimit = 5_000_000

// None is the ID under which a device runs unmutated.
const None = -1

// Hang is the panic that ends an endless loop.
type Hang struct{}

var (
	inDevice bool
	active   int
	steps    int
	reached  []bool
)

// Enter switches a mutant on, until [Leave]. Outside that the code is the suite's oracle, and has
// no mutant. If log is not nil, it gets a true for each mutant whose site is passed.
func Enter(id int, log []bool) { inDevice, active, steps, reached = true, id, 0, log }

// Leave switches the mutant off.
func Leave() { inDevice = false }

// At is called at a site that has count mutants, from the ID first. It returns which of them is
// on, counting from 0, or a number outside that range.
func At(first, count int) int {
	if !inDevice {
		return None
	}
	if steps++; steps > stepLimit || reached != nil {
		note(first, count)
	}
	return active - first
}

func note(first, count int) {
	if steps > stepLimit {
		panic(Hang{})
	}
	for id := first; id < first+count; id++ {
		reached[id] = true
	}
}
