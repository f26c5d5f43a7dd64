# A patch, not a whole ConfigMap:
#   kubectl -n argocd patch configmap argocd-cm --patch-file deploy/argocd/argocd-cm.yaml
# Argo CD opens neither `string` nor `math` for these scripts.
apiVersion: v1
kind: ConfigMap
metadata:
  name: argocd-cm
data:
  resource.customizations.health.tokenaudit.dev_RefreshTokenAudit: |
    local os = require("os")

    -- The time this many seconds from now, in a form that sorts as text. Given a time, Argo CD's os.date
    -- ignores "!" and uses its own zone, so the date is counted out here.
    local function utc(fromNow)
      local rest = os.time() + fromNow
      local function take(seconds)
        local count = (rest - rest % seconds) / seconds
        rest = rest % seconds
        return count
      end
      local year, month, day = 1970, 1, take(86400) + 1
      while true do
        local leap = year % 4 == 0 and (year % 100 ~= 0 or year % 400 == 0)
        local length = ({ 31, leap and 29 or 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31 })[month]
        if day <= length then break end
        day, month = day - length, month % 12 + 1
        if month == 1 then year = year + 1 end
      end
      local function two(n) return (n < 10 and "0" or "") .. n end
      local hour = take(3600)
      local minute = take(60)
      return year .. "-" .. two(month) .. "-" .. two(day) .. "T" .. two(hour) .. ":" .. two(minute) .. ":" .. two(rest)
    end

    local status = obj.status or {}
    local conditions = {}
    for _, condition in ipairs(status.conditions or {}) do
      conditions[condition.type] = condition
    end
    local ready, compliant = conditions.Ready, conditions.Compliant
    local failure = ready and ready.status == "False" and ready.reason .. ": " .. ready.message

    if obj.spec and obj.spec.suspend then
      return { status = "Suspended", message = "Suspended. Last scan: " .. (status.lastScanTime or "never") }
    end
    local stale = status.auditUid and status.staleAfter and status.staleAfter < utc(0)
    -- A restored object counts its generations from 1 again, so another object's result is never for this spec.
    local restored = (status.auditUid ~= obj.metadata.uid or not status.staleAfter) and not failure
    if status.observedGeneration ~= obj.metadata.generation or not ready or ready.status == "Unknown" or restored then
      -- Degraded here would fail the very sync that fixes the audit.
      local old = stale and ". The last result is stale since " .. status.staleAfter or ""
      return { status = "Progressing", message = "Waiting for a scan of this spec" .. old }
    end
    if stale then
      local message = "Stale since " .. status.staleAfter .. ". " .. (failure or "Is the operator running?")
      return { status = "Degraded", message = message }
    end
    if status.auditUid and status.lastScanTime and status.lastScanTime > utc(601) then
      return { status = "Degraded", message = "The result is dated " .. status.lastScanTime .. ": a clock is wrong." }
    end

    if failure then
      local stalled = conditions.Stalled and conditions.Stalled.status == "True"
      local tooLong = ready.lastTransitionTime < utc(-599)
      return { status = (stalled or tooLong) and "Degraded" or "Progressing", message = failure }
    end

    local health = { status = "Healthy", message = ready.message }
    for _, name in ipairs({ "ExposeFailed", "ReportFailed" }) do
      if conditions[name] then health.message = health.message .. " " .. conditions[name].message end
    end
    -- An incomplete result has another reason. status.verdict is never read, because it is only as of the last write.
    if ready.reason ~= "Scanned" then health.status = "Degraded" end
    if compliant and compliant.status == "Unknown" then
      health.status = "Degraded"
      health.message = "Compliance is unknown (" .. compliant.reason .. "). " .. health.message
    elseif compliant and compliant.status == "False" then
      health.message = compliant.message .. " " .. health.message
      -- Degraded fails a sync, so a finding causes it only where the audit asks for that.
      if (obj.metadata.annotations or {})["tokenaudit.dev/degrade-on-violation"] == "true" then
        health.status = "Degraded"
      end
    end
    return health

  resource.customizations.health.tokenaudit.dev_RefreshToken: |
    local token = obj.token or {}
    local violations = table.concat(token.violations or {}, ", ")
    if violations == "" then
      return { status = "Healthy", message = token.expired and "Expired" or token.protectionLevel }
    end
    if token.exempt then
      return { status = "Healthy", message = "Exempt: " .. violations }
    end
    return { status = "Degraded", message = violations }

  resource.customizations.actions.tokenaudit.dev_RefreshTokenAudit: |
    discovery.lua: |
      return { rescan = { disabled = obj.spec.suspend == true, iconClass = "fa fa-fw fa-redo" } }
    definitions:
      - name: rescan
        action.lua: |
          local os = require("os")
          obj.metadata.annotations = obj.metadata.annotations or {}
          obj.metadata.annotations["tokenaudit.dev/requestedAt"] = os.date("!%Y-%m-%dT%H:%M:%SZ")
          return obj
