package live

import (
	"slices"

	tv "github.com/keystile/keystile/testvectors"
)

// A check looks for one fault in one ceremony.
type check struct {
	Finding
	kind tv.Ceremony
	// minor says that the fault lets nobody in and locks nobody out, or that sound servers often choose it.
	minor bool
	// after names earlier checks whose faults would trip this one too.
	after []string
	// rules are patterns of the suite's area/rule names.
	rules   []string
	scripts []script
}

// A fault is a row of the catalogue. It makes a check for each ceremony that has a step.
type fault struct {
	name string
	// registration and authentication are the steps in sections 7.1 and 7.2.
	registration, authentication string
	// section, if set, is the one to cite in place of the step.
	section       string
	policy, minor bool
	allows, fix   string
	after, rules  []string
	scripts       []script
}

// checksOf returns the catalogue's checks, each after those that it depends on.
func checksOf(faults []fault) []*check {
	var checks []*check
	for _, f := range faults {
		if f.registration != "" {
			checks = append(checks, f.check(tv.Registration, "7.1", f.registration))
		}
		if f.authentication != "" {
			checks = append(checks, f.check(tv.Authentication, "7.2", f.authentication))
		}
	}
	return checks
}

func (f fault) check(kind tv.Ceremony, section, step string) *check {
	c := &check{kind: kind, minor: f.minor, rules: f.rules, scripts: slices.Clone(f.scripts)}
	c.Finding = Finding{
		Name: string(kind) + "/" + f.name, Basis: tv.Specification, Section: section, Step: step,
		Allows: f.allows, Fix: f.fix,
	}
	if f.policy {
		c.Basis = tv.Policy
	}
	if f.section != "" {
		c.Section, c.Step = f.section, ""
	}
	for _, name := range f.after {
		c.after = append(c.after, string(kind)+"/"+name)
	}
	return c
}
