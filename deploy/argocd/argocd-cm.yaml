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
    local status = obj.status or {}
    local conditions = {}
    for _, condition in ipairs(status.conditions or {}) do
      conditions[condition.type] = condition
    end
    local ready = conditions.Ready

    if obj.spec and obj.spec.suspend then
      return { status = "Suspended", message = "Suspended. Last scan: " .. (status.lastScanTime or "never") }
    end
    if status.observedGeneration ~= obj.metadata.generation or not ready or ready.status == "Unknown" then
      return { status = "Progressing", message = "Waiting for a scan of this spec" }
    end

    if ready.status == "False" then
      local stalled = conditions.Stalled and conditions.Stalled.status == "True"
      -- Times in this form sort as text, so none has to be parsed.
      local tooLong = ready.lastTransitionTime <= os.date("!%Y-%m-%dT%H:%M:%SZ", os.time() - 600)
      return {
        status = (stalled or tooLong) and "Degraded" or "Progressing",
        message = ready.reason .. ": " .. ready.message,
      }
    end

    local health = { status = "Healthy", message = ready.message }
    if conditions.ExposeFailed then
      health.message = health.message .. " " .. conditions.ExposeFailed.message
    end
    if conditions.Compliant and conditions.Compliant.status == "False" then
      health.message = conditions.Compliant.message .. " " .. health.message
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
