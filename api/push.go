package api

import (
	"time"

	"github.com/nod/nod/internal/account"
	"github.com/nod/nod/internal/fault"
	"github.com/nod/nod/internal/push"
	"github.com/nod/nod/internal/record"
)

func showPushKey(c *call) (any, error) {
	return object{"enabled": true, "publicKey": c.Sender.PublicKey()}, nil
}

func subscribePush(c *call) (any, error) {
	var in struct {
		Subscription struct {
			Endpoint string `json:"endpoint"`
			Keys     struct {
				P256dh string `json:"p256dh"`
				Auth   string `json:"auth"`
			} `json:"keys"`
		} `json:"subscription"`
	}
	if err := c.decode(&in); err != nil {
		return nil, err
	}
	// First, because checking an endpoint makes this node look up a name.
	if err := c.permitted(account.Ordinary); err != nil {
		return nil, err
	}
	sent := in.Subscription
	checked, err := c.Sender.Check(c.ctx, push.Subscription{Endpoint: sent.Endpoint, P256dh: sent.Keys.P256dh, Auth: sent.Keys.Auth})
	if err != nil {
		return nil, fault.Invalid("%v", err)
	}
	return done(c.change(func(a *account.Account, now time.Time) error {
		return a.Subscribe(checked, c.by, now)
	}, every(record.Subscription)))
}

func unsubscribePush(c *call) (any, error) {
	return done(c.change(func(a *account.Account, now time.Time) error { return a.Unsubscribe(c.by, now) }))
}

func showPushStatus(c *call) (any, error) {
	var subscribed bool
	err := c.read(func(a *account.Account, s *account.Session) {
		device := a.DeviceOf(s)
		subscribed = device != nil && device.PushEnabled
	})
	return object{"enabled": true, "subscribed": subscribed}, err
}
