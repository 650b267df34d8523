package filestore

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/store"
)

func rewrite(t *testing.T, path string, change func([]byte) []byte) []byte {
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	data = change(data)
	require.NoError(t, os.WriteFile(path, data, 0o600))
	return data
}

func replace(from, to string) func([]byte) []byte {
	return func(data []byte) []byte { return bytes.Replace(data, []byte(from), []byte(to), 1) }
}

func become(text string) func([]byte) []byte {
	return func([]byte) []byte { return []byte(text) }
}

func point(t *testing.T, s *Store, index, owner address) {
	require.NoError(t, s.write(map[address]any{index: indexFile{current, owner.String()}}))
}

func errorOf[T any](_ T, err error) error { return err }

func isFault(t *testing.T, err error, words ...string) {
	t.Helper()
	for _, word := range words {
		assert.ErrorContains(t, err, word)
	}
	assert.NotErrorIs(t, err, store.ErrNotFound)
	assert.NotErrorIs(t, err, store.ErrInvalid)
}

func collect(t *testing.T, s *Store) (records []store.Record, errs []error) {
	for r, err := range s.All(t.Context()) {
		if err != nil {
			errs = append(errs, err)
		} else {
			records = append(records, r)
		}
	}
	return records, errs
}

func TestAnUnreadableAccountIsNamedKeptAndHarmsNoOther(t *testing.T) {
	for name, c := range map[string]struct {
		change func([]byte) []byte
		cause  string
	}{
		"empty":           {become(""), "damaged"},
		"cut short":       {func(data []byte) []byte { return data[:len(data)/2] }, "damaged"},
		"null":            {become("null"), "no version"},
		"no passkeys":     {become(`{"version":1}`), "no passkeys"},
		"no counter":      {replace("signCount", "signCoun_"), "no signCount"},
		"another's":       {replace(`"userId":"ada"`, `"userId":"bob"`), "another account"},
		"a newer file":    {become(`{"passkeys":[7],"version":2}`), "newer keystile"},
		"a newer passkey": {replace(`[{"version":1`, `[{"version":2`), "newer keystile"},
	} {
		t.Run(name, func(t *testing.T) {
			ctx, s := t.Context(), mustOpen(t, t.TempDir())
			ada, bob, path := add(t, s, "ada", "a"), add(t, s, "bob", "b"), s.path(accounts.at(rpID, "ada"))
			left := rewrite(t, path, c.change)
			s = mustOpen(t, s.dir)
			usurper := record("eve", "e")
			usurper.Owner.NameKey = "ada"
			records, errs := collect(t, s)
			require.Len(t, errs, 1)
			for _, err := range []error{
				errs[0],
				errorOf(s.Get(ctx, rpID, ada.ID)),
				errorOf(s.List(ctx, store.Query{RPID: rpID, UserID: "ada"})),
				errorOf(s.List(ctx, store.Query{RPID: rpID, NameKey: "ada"})),
				use(ctx, s, ada, 1),
				s.Insert(ctx, store.Insertion{Record: record("ada", "new")}),
				s.Insert(ctx, store.Insertion{Record: record("eve", "a")}),
				s.Insert(ctx, store.Insertion{Record: usurper}),
			} {
				isFault(t, err, path, c.cause)
			}
			assert.Equal(t, left, rewrite(t, path, bytes.Clone))
			assert.Equal(t, []store.Record{bob}, records)
			assert.NoError(t, use(ctx, s, bob, 1))
			add(t, s, "eve", "e")
		})
	}
}

func TestADamagedIndexIsNamedAndLosesNothing(t *testing.T) {
	for _, text := range []string{"", `{"version":1,"account":"../../store"}`} {
		s := mustOpen(t, t.TempDir())
		ada, path := add(t, s, "ada", "a"), s.path(credentials.at(rpID, "a"))
		rewrite(t, path, become(text))
		isFault(t, errorOf(s.Get(t.Context(), rpID, ada.ID)), path, "damaged")
		isFault(t, s.Insert(t.Context(), store.Insertion{Record: record("eve", "a")}), path)
		records, errs := collect(t, s)
		assert.Equal(t, []store.Record{ada}, records)
		assert.Empty(t, errs)
	}
}

func TestAMissingFolderIsNotAnEmptyStore(t *testing.T) {
	for _, kind := range folders {
		s := mustOpen(t, t.TempDir())
		add(t, s, "ada", "a")
		require.NoError(t, os.RemoveAll(filepath.Join(s.dir, string(kind))))
		isFault(t, errorOf(Open(s.dir)), string(kind), "missing")
		if kind == names {
			isFault(t, errorOf(s.List(t.Context(), store.Query{RPID: rpID, NameKey: "ada"})), "missing")
		} else {
			isFault(t, errorOf(s.Get(t.Context(), rpID, []byte("a"))), "missing")
		}
	}
}

func TestOpenRefusesANewerOrDamagedStore(t *testing.T) {
	s := mustOpen(t, t.TempDir())
	ada, head := add(t, s, "ada", "a"), filepath.Join(s.dir, headName)
	rewrite(t, head, replace(`"version":1`, `"version":2`))
	assert.ErrorIs(t, errorOf(Open(s.dir)), store.ErrNewerFormat)
	rewrite(t, head, become(`{"version":1}`))
	isFault(t, errorOf(Open(s.dir)), head, "damaged")

	require.NoError(t, os.Remove(head))
	assert.NoError(t, use(t.Context(), mustOpen(t, s.dir), ada, 1), "without its head file a store only gets a new secret")
}

// Failing each write in turn leaves on the disk what a crash at that point would.
func TestAFullDiskLeavesTheOldState(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("needs /dev/full")
	}
	renamed := store.Account{ID: "ada", Name: "new", NameKey: "new"}
	for name, c := range map[string]struct {
		writes []address
		change func(*Store) error
	}{
		"sign-up": {
			[]address{names.at(rpID, "new"), credentials.at(rpID, "n"), accounts.at(rpID, "new")},
			func(s *Store) error { return s.Insert(t.Context(), store.Insertion{Record: record("new", "n")}) },
		},
		"second passkey": {
			[]address{credentials.at(rpID, "n"), accounts.at(rpID, "ada")},
			func(s *Store) error { return s.Insert(t.Context(), store.Insertion{Record: record("ada", "n")}) },
		},
		"rename": {
			[]address{names.at(rpID, "new"), accounts.at(rpID, "ada")},
			func(s *Store) error { return s.Rename(t.Context(), rpID, renamed) },
		},
		"sign-in": {
			[]address{accounts.at(rpID, "ada")},
			func(s *Store) error { return use(t.Context(), s, record("ada", "a"), 1) },
		},
	} {
		for _, full := range c.writes {
			t.Run(name+"/"+string(full.folder), func(t *testing.T) {
				s := mustOpen(t, t.TempDir())
				ada, path := add(t, s, "ada", "a"), s.path(full)
				require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
				require.NoError(t, os.Symlink("/dev/full", path+".tmp"))
				err := c.change(s)
				require.ErrorIs(t, err, syscall.ENOSPC)
				isFault(t, err, path)
				holdsOnly(t, s, ada)
			})
		}
	}
}

// holdsOnly checks that r is the only passkey, and that the name "new" and the ID "n" are free.
func holdsOnly(t *testing.T, s *Store, r store.Record) {
	t.Helper()
	records, errs := collect(t, s)
	assert.Equal(t, []store.Record{r}, records)
	assert.Empty(t, errs)
	for name, want := range map[string][]store.Record{r.Owner.NameKey: {r}, "new": nil} {
		got, err := s.List(t.Context(), store.Query{RPID: rpID, NameKey: name})
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	assert.ErrorIs(t, errorOf(s.Get(t.Context(), rpID, []byte("n"))), store.ErrNotFound)
	heir := record("heir", "n")
	heir.Owner.NameKey = "new"
	assert.NoError(t, s.Insert(t.Context(), store.Insertion{Record: heir}))
}

func TestWhatACrashLeavesBehindDoesNotCount(t *testing.T) {
	s := mustOpen(t, t.TempDir())
	ada, owner := add(t, s, "ada", "a"), accounts.at(rpID, "ada")
	point(t, s, names.at(rpID, "new"), owner)
	point(t, s, credentials.at(rpID, "n"), accounts.at(rpID, "gone"))
	require.NoError(t, os.WriteFile(s.path(owner)+".tmp", bytes.Repeat([]byte("half a write"), 100), 0o600))
	holdsOnly(t, s, ada)
	require.NoError(t, use(t.Context(), s, ada, 1))
	assert.ErrorIs(t, use(t.Context(), s, ada, 1), store.ErrStaleCounter)
}

func TestAFolderThatGoesAwayDuringAllIsAFault(t *testing.T) {
	s := mustOpen(t, t.TempDir())
	add(t, s, "ada", "1")
	var last error
	for _, err := range s.All(t.Context()) {
		if last = err; err == nil {
			require.NoError(t, os.Rename(filepath.Join(s.dir, "accounts"), filepath.Join(s.dir, "moved")))
		}
	}
	isFault(t, last, "accounts")
}

func TestProbeWritesAndLeavesNothing(t *testing.T) {
	s := mustOpen(t, t.TempDir())
	before := walk(t, s)
	require.NoError(t, s.Probe(t.Context()))
	assert.Equal(t, before, walk(t, s))
	if runtime.GOOS == "linux" {
		require.NoError(t, os.Symlink("/dev/full", filepath.Join(s.folderPath(accounts), "probe.tmp")))
		assert.ErrorIs(t, s.Probe(t.Context()), syscall.ENOSPC)
	}
	require.NoError(t, os.Remove(s.folderPath(names)))
	isFault(t, s.Probe(t.Context()), "missing")
}

func TestALargeBatchThatFailsCanBeRepeated(t *testing.T) {
	s, blocked := mustOpen(t, t.TempDir()), accounts.at(rpID, numbered(7).Owner.ID)
	var batch []store.Insertion
	for i := range 100 {
		batch = append(batch, store.Insertion{Record: numbered(i)})
	}
	block(t, s, blocked)
	for _, err := range s.InsertBatch(t.Context(), batch) {
		isFault(t, err, s.path(blocked))
	}
	require.NoError(t, os.RemoveAll(s.path(blocked)+".tmp"))
	assert.Empty(t, findings(t, s.Check(t.Context())))
	require.NoError(t, errors.Join(s.InsertBatch(t.Context(), batch)...))
	records, _ := collect(t, s)
	assert.Len(t, records, len(batch))
	assert.Empty(t, findings(t, s.Check(t.Context())))
}
