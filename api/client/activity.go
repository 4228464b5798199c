package client

import (
	"context"
	"net/http"
	"net/url"
	"strconv"
	"time"
)

// Severity says how much a row of the activity log should worry the person.
type Severity string

// The severities, from the lowest.
const (
	SeverityInfo    Severity = "info"
	SeverityWarning Severity = "warning"
	SeverityDanger  Severity = "danger"
)

// Activity is a row of the activity log. docs/api.md lists the actions and their details.
type Activity struct {
	ID        string         `json:"id"`
	Action    string         `json:"action"`
	Details   map[string]any `json:"details"`
	Severity  Severity       `json:"severity"`
	DeviceID  string         `json:"deviceId"`
	IPAddress string         `json:"ipAddress"`
	UserAgent string         `json:"userAgent"`
	CreatedAt time.Time      `json:"createdAt"`
}

// ActivityFilter selects rows of the activity log. The zero value selects the newest 50.
type ActivityFilter struct {
	Limit, Offset int
	Severity      Severity
	// Action is part of an action's name, and Search is text anywhere in the row.
	Action, Search     string
	StartDate, EndDate time.Time
}

// Activity reads the activity log, newest first.
func (s *Session) Activity(ctx context.Context, f ActivityFilter) ([]Activity, error) {
	query := url.Values{}
	for name, n := range map[string]int{"limit": f.Limit, "offset": f.Offset} {
		if n != 0 {
			query.Set(name, strconv.Itoa(n))
		}
	}
	for name, text := range map[string]string{"severity": string(f.Severity), "action": f.Action, "search": f.Search} {
		if text != "" {
			query.Set(name, text)
		}
	}
	for name, t := range map[string]time.Time{"startDate": f.StartDate, "endDate": f.EndDate} {
		if !t.IsZero() {
			query.Set(name, t.UTC().Format(time.RFC3339Nano))
		}
	}
	return fetchField[[]Activity](ctx, s.c, http.MethodGet, "/api/activity?"+query.Encode(), nil, "logs")
}
