package inspect

import (
	"bytes"
	"encoding/pem"
	"errors"
	"fmt"

	"github.com/keystile/keystile/internal/certpath"
	"github.com/keystile/keystile/reject"
)

const pemStart = "-----BEGIN "

// isPEM looks for a line that starts a block. In JSON, no line can.
func isPEM(input []byte) bool {
	return bytes.Contains(append([]byte("\n"), certpath.PEMText(input)...), []byte("\n"+pemStart))
}

// pemFile shows each block in turn. What is neither a certificate nor a public key may be a secret.
func (p *printer) pemFile(text []byte) {
	for i, rest := range bytes.Split(text, []byte(pemStart))[1:] {
		block, _ := pem.Decode(append([]byte(pemStart), rest...))
		if block == nil {
			p.group(fmt.Sprint("PEM block ", i+1),
				func() { p.fault(errors.New("it is cut short, or not base64"), nil) })
			continue
		}
		title := fmt.Sprintf("(%d bytes, given as PEM block %d)", len(block.Bytes), i+1)
		switch block.Type {
		case "CERTIFICATE":
			p.group("certificate "+title, func() { p.certificate(block.Bytes) })
		case "PUBLIC KEY":
			p.group("public key "+title, func() { p.keyInEitherForm(block.Bytes) })
		default:
			p.line("%s %s: not shown", reject.Quote(block.Type), title)
		}
	}
}
