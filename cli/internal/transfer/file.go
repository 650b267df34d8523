package transfer

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/keystile/keystile/cli/internal/transfer/table"
	"github.com/keystile/keystile/internal/textfile"
	"github.com/keystile/keystile/store"
)

// maxRemarks bounds the notes and unused names of one file, whose every line may have new ones.
const maxRemarks = 200

// A file is one input while it is read.
type file struct {
	*Importer
	name string
	line int
	// batch and remarks are what has been read, and not yet passed on to the store and the log.
	batch   []*entry
	remarks []string
	// told has the notes and the unused names so far.
	told map[string]bool
}

// rows yields the fields of each row, be the file JSON or a table, and sets f.line. A bad row comes
// with a [*textfile.LineError].
func (f *file) rows(r io.Reader, yield func(fields []field, json []byte, err error) bool) {
	head := &recorder{from: r, kept: new(bytes.Buffer)}
	t, err := table.Open(head, isColumn)
	read := head.kept
	switch head.kept = nil; {
	case errors.Is(err, io.EOF):
	case errors.Is(err, table.ErrJSON):
		f.jsonRows(io.MultiReader(read, r), yield)
	case errors.Is(err, table.ErrNoHeader):
		yield(nil, nil, errors.New("line 1: it is not JSON, and no line names columns such as userId, name, "+
			"credentialId and publicKey: dump the table as CSV, with its header"))
	case err != nil:
		yield(nil, nil, err)
	default:
		f.tableRows(t, yield)
	}
}

// A recorder keeps what is read while it is not yet known who should read it.
type recorder struct {
	from io.Reader
	kept *bytes.Buffer
}

func (r *recorder) Read(p []byte) (int, error) {
	n, err := r.from.Read(p)
	if r.kept != nil {
		r.kept.Write(p[:n])
	}
	return n, err
}

func (f *file) jsonRows(r io.Reader, yield func([]field, []byte, error) bool) {
	for value, err := range textfile.Values(r) {
		var fields []field
		if f.line = value.Line; err == nil {
			if fields, err = membersOf(value.JSON); err != nil {
				err = &textfile.LineError{Line: value.Line, Err: err}
			}
		}
		if !yield(fields, value.JSON, err) {
			return
		}
	}
}

func (f *file) tableRows(t *table.Table, yield func([]field, []byte, error) bool) {
	if t.Skipped > 0 {
		f.note(fmt.Sprintf("the text above the header is not used (%s)", counted(t.Skipped, "line")))
	}
	fields := make([]field, len(t.Columns))
	for i, name := range t.Columns {
		fields[i] = newField(name, table.Cell{})
	}
	if err := f.checkRow(newRow(fields, f.note)); err != nil {
		yield(nil, nil, fmt.Errorf("line %d: %w", t.HeaderLine, err))
		return
	}
	for row, err := range t.Rows {
		for i, cell := range row.Cells {
			fields[i].Cell = cell
		}
		if f.line = row.Line; !yield(fields, nil, err) {
			return
		}
	}
}

// readRow adds the passkeys of a row to the batch. json is nil for a row of a table.
func (f *file) readRow(fields []field, json []byte) {
	r := newRow(fields, f.note)
	switch {
	case r.has(colCredential) || r.has(colCredentials):
		f.readOwned(r)
	case json == nil:
		f.add(f.record(r))
	case r.hasUnused("version"):
		f.add(f.exportedRecord(r, json))
	case r.hasUnused("authenticator") && !r.has(colSignCount):
		f.add(store.Record{}, errors.New(`a go-webauthn credential needs its owner: `+
			`write {"userId": ..., "name": ..., "credential": ...}`))
	default:
		f.add(f.checkedRecord(r))
	}
}

func (f *file) checkedRecord(r *row) (store.Record, error) {
	if err := f.checkRow(r); err != nil {
		return store.Record{}, err
	}
	return f.record(r)
}

// exportedRecord reads a line that has a version. What export wrote is taken as it is. A line that
// somebody has written in other spellings is a row like any other.
func (f *file) exportedRecord(r *row, json []byte) (record store.Record, err error) {
	r.unused = slices.DeleteFunc(r.unused, func(name string) bool { return strings.EqualFold(name, "version") })
	if r.has(colRecord) {
		json = undoC2SPLine(r, json)
	}
	if err = record.UnmarshalJSON(json); errors.Is(err, store.ErrNewerFormat) {
		return record, err
	}
	for c, member := range r.fields {
		if err != nil || !strings.EqualFold(member.name, string(c)) || c == colRecord && r.has(colCredentialID) {
			return f.checkedRecord(r)
		}
	}
	if err := f.checkRow(r); err != nil {
		return record, err
	}
	r.native = true
	r.rpID("")
	if r.has(colRecord) {
		r.registration(&store.Record{RPID: record.RPID})
	}
	// The attestation shows what an ID is, however it looks.
	if !bytes.Contains(record.Attestation.Object, record.ID) {
		record.ID = r.exportedIdentifier(colCredentialID, record.ID)
	}
	record.Owner.ID = string(r.exportedIdentifier(colUserHandle, []byte(record.Owner.ID)))
	record.Handle = r.exportedIdentifier(colPasskeyHandle, record.Handle)
	record.HandleUnknown = record.HandleUnknown || f.UnknownHandles && len(record.Handle) == 0
	// A program may have a rule of its own for names.
	if record.Owner.NameKey = r.text(colNameKey); !f.findsByName(record.Owner) {
		f.note(`a "nameKey" is not what this build makes of the name, ` +
			"so only a server with the same rule for names will find it; leave it out to have it made anew")
	}
	return record, r.err
}

// exportedIdentifier returns what the record's decoder has read, unless the text shows that it is not
// base64. Short base64 looks like hex, or a word for NULL, by chance.
func (r *row) exportedIdentifier(c column, decoded []byte) []byte {
	if len(r.fields[c].Text) < 16 {
		return decoded
	}
	return r.identifier(c)
}

// checkRow names the columns that are not used, and checks the others.
func (f *file) checkRow(r *row) error {
	if err := f.checkColumns(r); err != nil {
		return err
	}
	untold := slices.DeleteFunc(slices.Clone(r.unused), func(name string) bool { return !f.isNews("column " + name) })
	if len(untold) > 0 {
		f.remarks = append(f.remarks, "columns not used: "+quoteAll(untold))
	}
	return nil
}

func (f *file) note(text string) {
	if f.isNews(text) {
		f.remarks = append(f.remarks, "note: "+text)
	}
}

func (f *file) isNews(remark string) bool {
	if f.told[remark] || len(f.told) >= maxRemarks {
		return false
	}
	f.told[remark] = true
	return true
}
