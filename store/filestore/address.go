package filestore

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// A folder holds the files of one kind.
type folder string

const (
	accounts    folder = "accounts"    // by user ID
	credentials folder = "credentials" // an index, by credential ID
	names       folder = "names"       // an index, by name key
	removals    folder = "removals"    // by credential ID; made with the first removal
)

var (
	// folders are those that every store has.
	folders      = []folder{accounts, credentials, names}
	indexFolders = []folder{credentials, names}
)

// An address is the place of a file. It is a hash, so that no text of a user's becomes a path.
type address struct {
	folder folder
	hash   [sha256.Size]byte
}

// A shard is one of a folder's subfolders, and names the lock for the files in it.
type shard uint8

const shards = 256

func (s shard) String() string { return hex.EncodeToString([]byte{byte(s)}) }

func (f folder) at(rpID, key string) address {
	scoped := binary.BigEndian.AppendUint32(nil, uint32(len(rpID)))
	return address{f, sha256.Sum256(append(append(scoped, rpID...), key...))}
}

func parseHash(kind folder, text string) (address, bool) {
	hash, err := hex.DecodeString(text)
	if err != nil || len(hash) != sha256.Size {
		return address{}, false
	}
	return address{kind, [sha256.Size]byte(hash)}, true
}

// in returns the address with the same hash in another folder.
func (a address) in(other folder) address { return address{other, a.hash} }

func (a address) shard() shard { return shard(a.hash[0]) }

func (a address) String() string { return hex.EncodeToString(a.hash[:]) }

func (s *Store) folderPath(f folder) string { return filepath.Join(s.dir, string(f)) }

func (s *Store) path(a address) string {
	const slash = string(filepath.Separator) // The parts are clean, and filepath.Join is slow.
	hash := a.String()
	return s.dir + slash + string(a.folder) + slash + hash[:2] + slash + hash + ".json"
}

// listShard returns the store's files in a shard, and the paths of the others there. It looks twice,
// because some file systems skip or repeat a file that is replaced while they list it.
func (s *Store) listShard(kind folder, in shard) (files []address, strays []string, err error) {
	dir := filepath.Join(s.folderPath(kind), in.String())
	var found []string
	for range 2 {
		entries, err := os.ReadDir(dir)
		if errors.Is(err, fs.ErrNotExist) {
			return nil, nil, nil
		}
		if err != nil {
			return nil, nil, fmt.Errorf("filestore: %w", err)
		}
		for _, entry := range entries {
			found = append(found, entry.Name())
		}
	}
	slices.Sort(found)
	for _, name := range slices.Compact(found) {
		at, ok := parseHash(kind, strings.TrimSuffix(name, ".json"))
		if ok && name == at.String()+".json" && at.shard() == in {
			files = append(files, at)
		} else {
			strays = append(strays, filepath.Join(dir, name))
		}
	}
	return files, strays, nil
}
