// Package bolt is the embedded store: one bbolt file, held by one process. It
// is part of the server's insides, not a public API.
//
// Reads run in parallel on the mapped file. One goroutine makes all writes, and
// answers each only after it is on disk.
package bolt

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strconv"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/nod/nod/persistence"
	"github.com/nod/nod/persistence/internal/stored"
)

// FileName is the store's file in the data directory.
const FileName = "nod.db"

// ErrInUse means that another process has the data directory open.
var ErrInUse = errors.New("another process is using the data directory")

// Store is a persistence.Store in a data directory.
type Store struct {
	*scratch
	db     *bbolt.DB
	writer *writer
	leases leases
}

var _ persistence.Store = (*Store)(nil)

// Open opens the store in dir, and creates both if they are missing.
func Open(dir string) (*Store, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("creating the data directory: %w", err)
	}
	path := filepath.Join(dir, FileName)
	db, err := openFile(path)
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, fmt.Errorf("%w %s", ErrInUse, dir)
	}
	if err != nil {
		return nil, fmt.Errorf("opening %s: %w", path, err)
	}
	return &Store{scratch: newScratch(), db: db, writer: startWriter(db)}, nil
}

var errDamaged = errors.New("the file is cut short or damaged: restore a backup into a new data directory")

// openFile refuses a file that was copied only in part, on which bbolt panics,
// or faults as it reads the mapping beyond the file's end.
func openFile(path string) (db *bbolt.DB, err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w (%v)", errDamaged, cause)
		}
		if err != nil && db != nil {
			_ = db.Close()
		}
	}()
	// Without a timeout, bbolt waits for the file's lock for ever.
	if db, err = bbolt.Open(path, 0o600, &bbolt.Options{Timeout: time.Millisecond, NoStatistics: true}); err != nil {
		return nil, err
	}
	return db, prepare(db, path)
}

// prepare checks the format, and lays out a file that is new. It writes nothing
// otherwise, so that a store on a full disk still opens.
func prepare(db *bbolt.DB, path string) error {
	file, err := os.Stat(path)
	if err != nil {
		return err
	}
	isNew := false
	err = db.View(func(tx *bbolt.Tx) error {
		if tx.Size() > file.Size() {
			return errDamaged
		}
		if meta := tx.Bucket(metaBucket); meta != nil {
			return stored.CheckFormat(string(meta.Get(formatKey)))
		}
		if first, _ := tx.Cursor().First(); first != nil {
			return stored.CheckFormat("")
		}
		isNew = true
		return nil
	})
	if err != nil || !isNew {
		return err
	}
	err = db.Update(func(tx *bbolt.Tx) error {
		for _, name := range [][]byte{metaBucket, accountBucket, pointerBucket, dueBucket, settingBucket} {
			if _, err := tx.CreateBucket(name); err != nil {
				return err
			}
		}
		return tx.Bucket(metaBucket).Put(formatKey, []byte(strconv.Itoa(persistence.Format)))
	})
	if err != nil {
		return err
	}
	return syncDir(filepath.Dir(path))
}

// syncDir makes a new file's name survive a power cut. Windows has no such call.
func syncDir(dir string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}

// view runs read on one consistent state of the file.
func (s *Store) view(ctx context.Context, read func(*bbolt.Tx) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	return s.db.View(read)
}

// Now is this machine's clock.
func (s *Store) Now() time.Time { return time.Now() }

// probeSize is more than a commit usually writes, so that a few free pages in a
// file that cannot grow do not pass for recovery.
const probeSize = 256 << 10

// Ping fails while the writer is stuck, and from a failed write until the disk
// takes one again. A healthy store writes nothing for it.
func (s *Store) Ping(ctx context.Context) error {
	if !s.writer.failing.Load() {
		return s.writer.do(ctx, nil)
	}
	err := s.writer.do(ctx, func(tx *bbolt.Tx) error {
		return tx.Bucket(metaBucket).Put(probeKey, make([]byte, probeSize))
	})
	if err != nil {
		return err
	}
	return s.writer.do(ctx, func(tx *bbolt.Tx) error { return tx.Bucket(metaBucket).Delete(probeKey) })
}

// Close finishes the write under way and releases the directory.
func (s *Store) Close() error {
	s.writer.stop()
	return s.db.Close()
}

// InitSetting implements persistence.Settings.
func (s *Store) InitSetting(ctx context.Context, name, value string) (string, error) {
	settings, err := s.AllSettings(ctx)
	if inForce, ok := settings[name]; ok || err != nil {
		return inForce, err
	}
	inForce := value
	err = s.writer.do(ctx, func(tx *bbolt.Tx) error {
		bucket := tx.Bucket(settingBucket)
		if found := bucket.Get([]byte(name)); found != nil {
			inForce = string(found)
			return nil
		}
		inForce = value
		return bucket.Put([]byte(name), []byte(value))
	})
	if err != nil {
		return "", err
	}
	return inForce, nil
}

// SetSetting implements persistence.Settings.
func (s *Store) SetSetting(ctx context.Context, name, value string) error {
	return s.writer.do(ctx, func(tx *bbolt.Tx) error {
		return tx.Bucket(settingBucket).Put([]byte(name), []byte(value))
	})
}

// AllSettings implements persistence.Settings.
func (s *Store) AllSettings(ctx context.Context) (map[string]string, error) {
	settings := map[string]string{}
	err := s.view(ctx, func(tx *bbolt.Tx) error {
		return tx.Bucket(settingBucket).ForEach(func(name, value []byte) error {
			settings[string(name)] = string(value)
			return nil
		})
	})
	return settings, err
}
