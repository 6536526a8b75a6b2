<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="wirecert" tests="5" failures="2" errors="0" time="7.367">
  <testsuite name="Hall lamp" tests="5" failures="2" errors="0" skipped="0" time="7.367" timestamp="2026-12-21T09:06:23">
    <properties>
      <property name="outcome" value="not-certified"></property>
      <property name="reason" value="it breaks WBTV-SUM-2"></property>
      <property name="protocol" value="wbtv"></property>
      <property name="bench" value="simulated"></property>
      <property name="seed" value="1"></property>
      <property name="wirecert" value="devel"></property>
    </properties>
    <testcase name="wbtv/checksum/swapped-bytes [WBTV-SUM-2] drops a frame whose checksum bytes are swapped" classname="Hall lamp.checksum" time="0.360">
      <failure message="fail: expected no answer to a frame with its checksum bytes swapped, &#34;!wc/echo~klMJx\n&#34;; observed the answer &#34;!wc/back~klM &lt;\n&#34;">Requirement: WBTV-SUM-2 (MUST) The device discards a frame with either checksum byte wrong, or with the two swapped.&#xA;Expected:    no answer to a frame with its checksum bytes swapped, &#34;!wc/echo~klMJx\n&#34;&#xA;Observed:    the answer &#34;!wc/back~klM &lt;\n&#34;&#xA;Trace:       out/traces/wbtv_checksum_swapped-bytes.txt&#xA;   0.183408 rig &gt; &#34;!wc/echo~mjMzJ\n&#34; (marker)&#xA;   0.201632 dev &lt; &#34;!wc/back~mjM\&#34;&lt;\n&#34;&#xA;   0.219289 rig &gt; &#34;!wc/echo~njM}K\n&#34; (marker)&#xA;   0.236518 dev &lt; &#34;!wc/back~njM%=\n&#34;&#xA;   0.254174 rig &gt; &#34;!wc/echo~mkM|K\n&#34; (marker)&#xA;   0.271756 dev &lt; &#34;!wc/back~mkM$=\n&#34;&#xA;   0.289412 rig &gt; &#34;!wc/echo~klMJx\n&#34; (a frame with its checksum bytes swapped)&#xA;   0.307751 dev &lt; &#34;!wc/back~klM &lt;\n&#34;&#xA;   0.325407 rig &gt; &#34;!wc/echo~llM{K\n&#34; (marker)&#xA;   0.344845 dev &lt; &#34;!wc/back~llM#=\n&#34;&#xA;Replay:      wirecert certify lamp.toml --seed 1 --only wbtv/checksum/swapped-bytes --out out/replay</failure>
      <system-out>[[ATTACHMENT|out/traces/wbtv_checksum_swapped-bytes.txt]]</system-out>
    </testcase>
    <testcase name="wbtv/checksum/other-checksums [WBTV-SUM-2] drops a frame that is summed in any of the usual wrong ways" classname="Hall lamp.checksum" time="0.142">
      <failure message="fail: expected no answer to a frame with a wrong checksum, &#34;!wc/echo~knML|\n&#34;; observed the answer &#34;!wc/back~knM$&gt;\n&#34;; it answers when the checksum bytes are swapped (checksum_order = &#34;slow-first&#34; tests that reading)">Requirement: WBTV-SUM-2 (MUST) The device discards a frame with either checksum byte wrong, or with the two swapped.&#xA;Expected:    no answer to a frame with a wrong checksum, &#34;!wc/echo~knML|\n&#34;&#xA;Observed:    the answer &#34;!wc/back~knM$&gt;\n&#34;&#xA;Hint:        it answers when the checksum bytes are swapped (checksum_order = &#34;slow-first&#34; tests that reading)&#xA;Trace:       out/traces/wbtv_checksum_other-checksums.txt&#xA;   0.360418     # (reset)&#xA;   0.362502 rig &gt; &#34;!wc/echo~kmMzK\n&#34; (are you there?)&#xA;   0.381618 dev &lt; &#34;!wc/back~kmM\&#34;=\n&#34;&#xA;   0.399274 rig &gt; &#34;!wc/echo~lmM}L\n&#34; (marker)&#xA;   0.415935 dev &lt; &#34;!wc/back~lmM%&gt;\n&#34;&#xA;   0.433591 rig &gt; &#34;!wc/echo~knML|\n&#34; (a frame with a wrong checksum)&#xA;   0.452465 dev &lt; &#34;!wc/back~knM$&gt;\n&#34;&#xA;   0.470121 rig &gt; &#34;!wc/echo~ioMxK\n&#34; (marker)&#xA;   0.487248 dev &lt; &#34;!wc/back~ioM =\n&#34;&#xA;Replay:      wirecert certify lamp.toml --seed 1 --only wbtv/checksum/other-checksums --out out/replay</failure>
      <system-out>[[ATTACHMENT|out/traces/wbtv_checksum_other-checksums.txt]]</system-out>
    </testcase>
    <testcase name="wbtv/backoff/least-wait [WBTV-CSMA-2] waits the declared least time on an idle bus" classname="Hall lamp.backoff" time="6.329">
      <system-out>shortest idle wait: 1.078 ms</system-out>
    </testcase>
    <testcase name="wbtv/backoff/cease-in-data [WBTV-CSMA-5] ceases after a collision in the data" classname="Hall lamp.backoff" time="0.447"></testcase>
    <testcase name="wbtv/framing/line-format [WBTV-FRM-15] sends 8-N-1 at the declared rate" classname="Hall lamp.framing" time="0.089">
      <system-out>bit rate: 9600 baud</system-out>
    </testcase>
  </testsuite>
</testsuites>
