<?xml version="1.0" encoding="UTF-8"?>
<!-- Loss of cooling, as an Open-PSA fault tree. The figures are invented. -->
<opsa-mef>
  <define-fault-tree name="cooling">
    <define-gate name="no-cooling">
      <label>No cooling water</label>
      <or><gate name="no-power"/><gate name="no-pumps"/><basic-event name="intake"/></or>
    </define-gate>
    <define-gate name="no-power">
      <and><basic-event name="grid"/><basic-event name="diesel"/></and>
    </define-gate>
    <define-gate name="no-pumps">
      <and>
        <or><basic-event name="electric-pump"/><basic-event name="grid"/></or>
        <basic-event name="turbine-pump"/>
      </and>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-parameter name="pump-rate" unit="years-1"><float value="0.05"/></define-parameter>
    <define-basic-event name="intake"><float value="1e-4"/></define-basic-event>
    <define-basic-event name="grid">
      <GLM><float value="0"/><float value="1e-4"/><float value="0.1"/><system-mission-time/></GLM>
    </define-basic-event>
    <define-basic-event name="diesel">
      <periodic-test><float value="4e-5"/><float value="730"/><float value="730"/><system-mission-time/></periodic-test>
    </define-basic-event>
    <define-basic-event name="electric-pump">
      <exponential><parameter name="pump-rate"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="turbine-pump">
      <Weibull><float value="90000"/><float value="1.6"/><float value="0"/><system-mission-time/></Weibull>
    </define-basic-event>
  </model-data>
</opsa-mef>
