package persistence_test

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/nod/nod/internal/account"
	"github.com/nod/nod/internal/fault"
	"github.com/nod/nod/internal/record"
	"github.com/nod/nod/persistence"
	"github.com/nod/nod/persistence/bolt"
)

var policy = &account.Policy{SessionTTL: time.Hour}

// withAccount returns a store whose one account is at version 2, with one session.
func withAccount(t *testing.T) (store persistence.Store, id string, by account.Caller) {
	store, err := bolt.Open(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = store.Close() })
	id, by = account.NewID(), account.Caller{SessionKey: account.Hash("token")}
	for _, rule := range []persistence.Rule{
		func(a *account.Account, now time.Time) error {
			return a.Create(account.Profile{Handle: "alice"}, by.Client, now)
		},
		signIn("token"),
	} {
		if _, err := persistence.NewLedger(store, policy, func(persistence.Commit) {}).Run(t.Context(), id, rule); err != nil {
			t.Fatal(err)
		}
	}
	return store, id, by
}

func signIn(token string) persistence.Rule {
	return func(a *account.Account, now time.Time) error {
		_, err := a.IssueSession("", account.Arrival{SessionKey: account.Hash(token)}, now)
		return err
	}
}

// Another node ends the session after this one has read it and before it commits.
func TestARuleThatLosesARaceRunsAgainAndSeesTheWinner(t *testing.T) {
	store, id, by := withAccount(t)
	here := persistence.NewLedger(store, policy, func(c persistence.Commit) { t.Errorf("published %+v", c) })
	there := persistence.NewLedger(store, policy, func(persistence.Commit) {})
	logout := sync.OnceFunc(func() {
		if _, err := there.Run(t.Context(), id, func(a *account.Account, now time.Time) error { return a.Logout(by, now) }); err != nil {
			t.Error(err)
		}
	})
	_, err := here.Run(t.Context(), id, func(a *account.Account, now time.Time) error {
		logout()
		return a.SetNumberMatch(true, by, now)
	}, account.SessionRef(by.SessionKey))
	if !errors.Is(err, fault.InvalidSession) {
		t.Fatalf("got %v", err)
	}
}

func TestOneNodesCommitsArePublishedInOrder(t *testing.T) {
	store, id, _ := withAccount(t)
	var versions []uint64
	ledger := persistence.NewLedger(store, policy, func(c persistence.Commit) { versions = append(versions, c.Version) })
	var writers sync.WaitGroup
	for range 20 {
		writers.Go(func() {
			if _, err := ledger.Run(t.Context(), id, signIn(account.NewSecret())); err != nil {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	if len(versions) != 20 || !slices.IsSorted(versions) || versions[19] != 22 {
		t.Fatalf("published %v", versions)
	}
}

type lostReply struct{ persistence.Store }

func (s lostReply) Commit(ctx context.Context, id string, change record.Change) error {
	return errors.Join(s.Store.Commit(ctx, id, change), errors.New("connection reset"))
}

func TestACommitOfUnknownOutcomeIsAnOutageAndSendsSocketsToTheStore(t *testing.T) {
	store, id, _ := withAccount(t)
	var published []persistence.Commit
	ledger := persistence.NewLedger(lostReply{store}, policy, func(c persistence.Commit) { published = append(published, c) })
	_, err := ledger.Run(t.Context(), id, signIn("another"))
	if !errors.Is(err, fault.Unavailable) || len(published) != 1 || published[0].Version != 0 || published[0].Events != nil {
		t.Fatalf("got %v, and published %+v", err, published)
	}
}

type fullDisk struct {
	persistence.Store
	full     bool
	attempts int
}

func (s *fullDisk) Commit(ctx context.Context, id string, change record.Change) error {
	if s.attempts++; s.full {
		return errors.New("no space left on device")
	}
	return s.Store.Commit(ctx, id, change)
}

func TestASessionIsVouchedForWhileItsLastSeenTimeCannotBeWritten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store, id, by := withAccount(t)
		disk := &fullDisk{Store: store, full: true}
		ledger := persistence.NewLedger(disk, policy, func(persistence.Commit) {})
		by.Address = netip.MustParseAddr("192.0.2.1")
		read := func(wantAttempts int, wantVersion uint64) {
			t.Helper()
			version, err := ledger.Run(t.Context(), id, func(a *account.Account, now time.Time) error {
				_, err := a.Authorize(by, account.Ordinary, now)
				return err
			})
			if err != nil || version != wantVersion || disk.attempts != wantAttempts {
				t.Fatalf("got version %d and %v after %d commits, want version %d after %d", version, err, disk.attempts, wantVersion, wantAttempts)
			}
		}
		read(1, 2)
		time.Sleep(time.Minute - time.Millisecond)
		read(1, 2)
		time.Sleep(time.Millisecond)
		read(2, 2)

		_, err := ledger.Run(t.Context(), id, func(a *account.Account, now time.Time) error { return a.Logout(by, now) })
		if !errors.Is(err, fault.Unavailable) {
			t.Fatalf("a logout that was not written gave %v", err)
		}
		disk.full = false
		if _, err := ledger.Run(t.Context(), id, signIn("another")); err != nil {
			t.Fatal(err)
		}
		read(5, 4)
	})
}
