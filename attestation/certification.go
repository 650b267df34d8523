package attestation

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/keystile/keystile/reject"
)

// A Certification is a level of the FIDO Alliance's authenticator certification. A greater value is
// a higher level. As text it is "none", "L1", "L1+", "L2", "L2+", "L3" or "L3+".
type Certification uint8

// The levels.
const (
	Uncertified Certification = iota
	L1
	L1Plus
	L2
	L2Plus
	L3
	L3Plus
)

var certificationNames = []string{"none", "L1", "L1+", "L2", "L2+", "L3", "L3+"}

// String returns the level as text.
func (c Certification) String() string {
	if int(c) >= len(certificationNames) {
		return strconv.Itoa(int(c))
	}
	return certificationNames[c]
}

// MarshalText returns what String does.
func (c Certification) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText reads what String returns, in any letter case, and with "plus" for "+" too.
func (c *Certification) UnmarshalText(text []byte) error {
	wanted := strings.Replace(strings.ToLower(string(text)), "plus", "+", 1)
	level := slices.IndexFunc(certificationNames, func(name string) bool { return strings.EqualFold(name, wanted) })
	if level < 0 {
		return fmt.Errorf("%s is not one of the certification levels %s", reject.Quote(text),
			strings.Join(certificationNames, ", "))
	}
	*c = Certification(level)
	return nil
}
